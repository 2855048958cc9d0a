# The host is at z = 0.3. The perturber has the fitted profile, so only its plane can be wrong.
title: Does m̃ hold for a perturber in front of the lens, or behind it?
seeds: 5
show: [misfit, effective_error, effective_error_own, position_error, redshift]
marginal: {parameter: redshift, points: 26}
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
  # The perturber's redshift is fitted too.
  # A descent can stall where it crosses the host's, so `marginal` steps all along it.
  z020_free:
    extends: z020
    fitted: &own_plane {subhalos: [{profile: pseudo_jaffe, redshift: 0.3}]}
    priors: &anywhere {redshift: [0.05, 0.8]}
  z045_free: {extends: z045, fitted: *own_plane, priors: *anywhere}
