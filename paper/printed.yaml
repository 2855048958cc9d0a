# The values printed in Minor, Kaplinghat & Li (2017), ApJ 845, 118. They serve for comparison only.

table1:
  sim1: {gamma: 2, r0_kpc: 7.4, rt_kpc: 1.04}
  sim2: {gamma: 1.5, r0_kpc: 7.4, rt_kpc: 1.13}
  sim3: {gamma: 1, r0_kpc: 7.4, rt_kpc: 1.26}
  sim4: {gamma: 2, r0_kpc: 100, rt_kpc: 12.0}

table2_true: {b: 1.606, alpha: 1, q: 0.82, theta: 8.3, x: -0.019, y: -0.154, gamma1: 0.0358, gamma2: 0.0038,
              x_s: -1.5, y_s: -0.37}

table2:
  sim1: {b: 1.606, alpha: 1.018, q: 0.814, theta: 8.623, x: -0.019, y: -0.156, gamma1: 0.0368, gamma2: 0.0026,
         b_s: 0.0321, x_s: -1.495, y_s: -0.372, minus_2_ln_evidence: 13978}
  sim2: {b: 1.603, alpha: 1.390, q: 0.690, theta: 8.696, x: -0.045, y: -0.160, gamma1: 0.0690, gamma2: 0.0085,
         b_s: 0.0436, x_s: -1.492, y_s: -0.369, minus_2_ln_evidence: 14004}
  sim3: {b: 1.606, alpha: 1.394, q: 0.680, theta: 9.829, x: -0.045, y: -0.163, gamma1: 0.0663, gamma2: 0.0047,
         b_s: 0.0504, x_s: -1.473, y_s: -0.367, minus_2_ln_evidence: 14082}
  sim4: {b: 1.607, alpha: 1.380, q: 0.720, theta: 7.652, x: -0.045, y: -0.157, gamma1: 0.0686, gamma2: 0.0110,
         b_s: 0.0456, x_s: -1.503, y_s: -0.375, minus_2_ln_evidence: 13989}

# Masses in 1e9 solar masses, and errors in per cent, without their sign.
table3:
  sim1: {total_true: 1.027, total_fit: 1.058, total_error: 3.02, radius_kpc: 0.679,
         effective_true: 0.473, effective_fit: 0.476, effective_error: 0.60}
  sim2: {total_true: 1.504, total_fit: 1.674, total_error: 11.3, radius_kpc: 0.716,
         effective_true: 0.494, effective_fit: 0.518, effective_error: 4.87}
  sim3: {total_true: 2.341, total_fit: 2.100, total_error: 10.3, radius_kpc: 0.809,
         effective_true: 0.592, effective_fit: 0.662, effective_error: 11.7}
  sim4: {total_true: 8.698, total_fit: 1.794, total_error: 79.4, radius_kpc: 0.744,
         effective_true: 0.519, effective_fit: 0.556, effective_error: 7.12}

table4:
  sim1: {numerical: 0.149, general: 0.147, approx: 0.185}
  sim2: {numerical: 0.155, general: 0.151, approx: 0.188}
  sim3: {numerical: 0.175, general: 0.171, approx: 0.202}
  sim4: {numerical: 0.161, general: 0.157, approx: 0.193}

text:
  tidal_radius_kpc: {3.6: 0.34, 100: 12.6}  # by distance from the host, in kpc
  tenfold_beyond_kpc: 30
  total_over_effective: 10
  effective_error_percent: 10
  total_error_percent: 80
  einstein_mass_ratio: 3.5
  true_einstein_radius: 0.00073
  alpha_edge: 1.4
  lowest_alpha: 1
  b_s_alpha_slope: 1
  b_s_over_alpha: 0.036
  eta_inflation_percent: 3
  general_percent: 2
  approx_percent: 30
  approx_on_curve_percent: 1
  approx_excess_percent: [17, 25]
  scan_error_percent: 20
  detection_limit: 3  # 1e9 solar masses
