# A name that ends in _m is fitted with multipoles. An amplitude of 0.01 in κ moves an isothermal contour by 1 %.
title: Do host multipoles reduce the error in m̃, and can they fake a subhalo?
seeds: 5
show: [delta_ln_evidence, misfit, effective_error, effective_error_own, alpha_error]
scenarios:
  sim3: {extends: sim3}
  sim3_m: {extends: sim3, fitted: {multipoles: true}}
  sim4: {extends: sim4}
  sim4_m: {extends: sim4, fitted: {multipoles: true}}
  wavy_sim1:
    extends: sim1
    model: {host: &three_per_cent {a3: 0.015, a4: 0.03}}
  wavy_sim1_m: {extends: wavy_sim1, fitted: {multipoles: true}}
  # No subhalo from here on.
  wavy_arc: {extends: wavy_sim1, model: {subhalos: []}}
  # Four images, seen by HST, test the host all round.
  plain_quad:
    extends: sim1
    model: {subhalos: []}
    source_light:
      - {amplitude: 1.5, sigma: 0.05, q: 0.8, angle: 20, x: 0.03, y: -0.12}
      - {amplitude: 2.0, sigma: 0.03, q: 0.7, angle: 120, x: -0.02, y: -0.21}
    shape: [100, 100]
    pixel_scale: 0.05
    rays_per_side: 6
    psf: {sigma: 0.042, size: 7}
    noise: 0.072
    source: {rays_per_side: 3}
  quad_1pc: {extends: plain_quad, model: {host: {a3: 0.005, a4: 0.01}}}
  quad_3pc: {extends: plain_quad, model: {host: *three_per_cent}}
  quad_3pc_m: {extends: quad_3pc, fitted: {multipoles: true}}
