# The host is at z = 0.3. The perturber has the fitted profile, so only its plane can be wrong.
title: Does m̃ hold for a perturber in front of the lens, or behind it?
seeds: 5
show: [misfit, effective_error, effective_error_own, position_error, redshift]
bases:
  pseudo_jaffe:
    extends: sim1
    model:
      subhalos: {0: {profile: pseudo_jaffe, perturbation_radius: 0.148}}
scenarios:
  z010: {extends: pseudo_jaffe, model: {subhalos: {0: {redshift: 0.1}}}}
  z020: {extends: pseudo_jaffe, model: {subhalos: {0: {redshift: 0.2}}}}
  z035: {extends: pseudo_jaffe, model: {subhalos: {0: {redshift: 0.35}}}}
  z045: {extends: pseudo_jaffe, model: {subhalos: {0: {redshift: 0.45}}}}
  z080: {extends: pseudo_jaffe, model: {subhalos: {0: {redshift: 0.8}}}}
  # The perturber's redshift is fitted too, starting from the host's.
  z020_free:
    extends: z020
    fitted: &own_plane {subhalos: [{profile: pseudo_jaffe, redshift: 0.3}]}
    priors: &anywhere {redshift: [0.03, 1.5]}
  z045_free: {extends: z045, fitted: *own_plane, priors: *anywhere}
