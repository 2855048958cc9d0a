# The paper's simulations as ALMA's longest baselines see them, with the paper's mask and its images' total signal-to-noise.
title: Does m̃ hold for an interferometer's own data?
seeds: 4
show: [delta_ln_evidence, effective_error, effective_error_own, position_error]
scenarios:
  sim1:
    extends: sim1
    <<: &alma {interferometer: {longest_baseline_km: 15}, shape: [401, 401], pixel_scale: 0.015, noise: 0.238}
  sim2: {extends: sim2, <<: *alma}
  sim3: {extends: sim3, <<: *alma}
  sim4: {extends: sim4, <<: *alma}
  empty: {extends: sim4, model: {subhalos: []}}
  sim1_restored: {extends: sim1, fitted: &restored {restored_image: true}}
  sim2_restored: {extends: sim2, fitted: *restored}
  sim3_restored: {extends: sim3, fitted: *restored}
  sim4_restored: {extends: sim4, fitted: *restored}
  empty_restored: {extends: empty, fitted: *restored}
  # Each antenna's phase is wrong by about 20 degrees.
  empty_20: {extends: empty, interferometer: {phase_error: 20}}
  empty_20_fitted: {extends: empty_20, fitted: {phase_errors: true}}
  deep_empty_20: {extends: empty_20, noise: 0.06}
  deep_empty_20_fitted: {extends: deep_empty_20, fitted: {phase_errors: true}}
  sim4_20: {extends: sim4, interferometer: {phase_error: 20}}
  sim4_20_fitted: {extends: sim4_20, fitted: {phase_errors: true}}
