# Each truth is fitted with the paper's pseudo-Jaffe, then with γ and r_t free, then with a wider prior on r_t.
title: With r_t and γ free, do the biases go?
profiles: [../profiles.py]
seeds: 5
show: [effective_error, effective_error_own, total_error, alpha_error, gamma, r_t]
marginal: {parameter: r_t, points: 13}
scenarios:
  sim3_fixed: {extends: sim3}
  sim3_free:
    extends: sim3
    fitted: &free {subhalos: [{profile: anchored_cusp}]}
    priors: &narrow {gamma: [0, 2.6], r_t: [0.05, 5]}
  sim3_wide: {extends: sim3_free, priors: &wide {r_t: [0.05, 50]}}
  sim4_fixed: {extends: sim4}
  sim4_free: {extends: sim4, fitted: *free, priors: *narrow}
  sim4_wide: {extends: sim4_free, priors: *wide}
