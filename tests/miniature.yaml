# The workflow in miniature: pixels twice as wide with the noise to match, short chains, and few scan points.
scenarios:
  sim1: &coarse {shape: [250, 250], pixel_scale: 0.024, noise: 0.15, noise_seed: 7, psf: {sigma: 0.015}}
  sim2: *coarse
  sim3: *coarse
  sim4: *coarse
runs:
  quick:
    sampling: {chains: 4, burn_in: 50, max_steps: 100, optimiser_evaluations: 96}
    scans: {stride: 1, evaluations: 48}
scans:
  kappa0: {range: [0.002, 0.009], points: 2}
  distance: {range: [1.45, 1.545], points: 2}
random_lenses: {count: 400}
