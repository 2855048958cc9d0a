# Each subhalo pushes the critical curve out as far as the paper's do. An r0 of 21.6 arcsec is 100 kpc.
title: Can a pseudo-Jaffe fit an NFW subhalo, and does m̃ survive?
profiles: [../profiles.py]
seeds: 5
show: [misfit, effective_error, effective_error_own, total_error, position_error]
scenarios:
  control: {extends: sim1}
  c80:
    extends: sim1
    model:
      subhalos: {0: {profile: truncated_nfw, concentration: 80, r0: 21.6, perturbation_radius: 0.148}}
  c40: {extends: c80, model: {subhalos: {0: {concentration: 40}}}}
  c20: {extends: c80, model: {subhalos: {0: {concentration: 20}}}}
  c10: {extends: c80, model: {subhalos: {0: {concentration: 10}}}}
  c40_at_30kpc: {extends: c40, model: {subhalos: {0: {r0: 6.5}}}}
  # These have about the radii of c40.
  small_core:
    extends: sim1
    model:
      subhalos: {0: {profile: cored_nfw, r_s: 0.18, r_t: 2.2, r_c: 0.05, perturbation_radius: 0.148}}
  large_core: {extends: small_core, model: {subhalos: {0: {r_c: 0.18}}}}
  c20_fitted_as_nfw:
    extends: c20
    fitted: {subhalos: [{profile: truncated_nfw, r0: 21.6}]}
    priors: {r_s: [0.05, 10]}
