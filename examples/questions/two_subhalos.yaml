# The first subhalo is Simulation 1's. A name ends in the number of subhalos that are fitted.
title: With two subhalos, are both recovered?
seeds: 4
show: [last_gain, misfit, effective_error, position_error]
scenarios:
  apart_2:
    extends: sim1
    model:
      subhalos:
        - {profile: pseudo_jaffe, b_s: 0.0315, x: -1.5, y: -0.37}
        - {profile: pseudo_jaffe, b_s: 0.02, x: -1.41, y: 0.36}
    fitted: &two {subhalos: [{profile: pseudo_jaffe}, {profile: pseudo_jaffe}]}
  apart_1: {extends: apart_2, fitted: &one {subhalos: [{profile: pseudo_jaffe}]}}
  close_2: {extends: apart_2, model: {subhalos: {1: {x: -1.51, y: -0.1}}}}
  close_1: {extends: close_2, fitted: *one}
  faint_2: {extends: apart_2, model: {subhalos: {1: {b_s: 0.006}}}}
  # One true subhalo, of the wrong profile.
  sim3_2: {extends: sim3, fitted: *two}
