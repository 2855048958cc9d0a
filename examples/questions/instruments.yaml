# Unless it says otherwise, each has Simulation 4's subhalo, and the paper's depth per unit area.
title: Does m̃ hold with HST and Euclid, and for other hosts and positions?
seeds: 5
show: [delta_ln_evidence, misfit, effective_error, effective_error_approx, position_error]
bases:
  matched: {extends: sim4, model: {subhalos: {0: {perturbation_radius: 0.148}}}}
scenarios:
  hst:
    extends: sim4
    shape: [110, 110]
    pixel_scale: 0.05
    rays_per_side: 8
    psf: {sigma: 0.042, size: 7}  # 0.10 arcsec across at half maximum
    noise: 0.072
    source: {rays_per_side: 4}
  hst_shallow: {extends: hst, noise: 0.2}
  hst_sim3: {extends: hst, model: {subhalos: {0: {gamma: 1.0, kappa0: 0.34, r0: 1.606}}}}
  hst_sim1: {extends: hst, model: {subhalos: {0: &fitted_profile {kappa0: 0.14, r0: 1.606}}}}
  euclid:
    extends: hst
    shape: [56, 56]
    pixel_scale: 0.1
    rays_per_side: 12
    psf: {sigma: 0.075, size: 7}  # 0.18 arcsec
    noise: 0.036
    source: {rays_per_side: 6}
  euclid_shallow: {extends: euclid, noise: 0.1}
  euclid_sim1: {extends: euclid, model: {subhalos: {0: *fitted_profile}}}
  euclid_empty: {extends: euclid, model: {subhalos: []}}
  # The source and the subhalo move with the critical curve, so that the subhalo stays on the arc.
  steep_host:
    extends: matched
    model: {host: {alpha: 1.25}, subhalos: {0: {x: -1.553, y: -0.378}}}
    source_light: {0: {x: 0.126}, 1: {x: 0.126}}
    priors: {alpha: [0.6, 1.7]}
  flat_host:
    extends: matched
    model: {host: {q: 0.6}, subhalos: {0: {x: -1.3, y: -0.34}}}
    source_light: {0: {x: 0.43, y: -0.08}, 1: {x: 0.43, y: -0.17}}
    priors: {q: [0.25, 1.0]}
  small_host:
    extends: matched
    model: {host: {b: 1.0}, subhalos: {0: {x: -0.94, y: -0.288, r0: 13.5, perturbation_radius: 0.1}}}
    source_light: {0: {x: 0.105}, 1: {x: 0.105}}
  inside: {extends: sim4, model: {subhalos: {0: {x: -1.4}}}}
  outside: {extends: sim4, model: {subhalos: {0: {x: -1.7}}}}
  arc_end: {extends: sim4, model: {subhalos: {0: {x: -1.36, y: 0.5}}}}
