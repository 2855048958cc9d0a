image: image.fits
noise: 0.04
psf: psf.fits
pixel_scale: 0.07
redshifts: {lens: 0.4, source: 1.7}
model:
  host: {b: 0.9, alpha: 1.1, q: 0.8, theta: 30.0, x: 0.03, y: -0.02, a3: 0.0, b3: 0.0,
    a4: 0.0, b4: 0.0}
  shear: {gamma1: 0.03, gamma2: -0.02}
  subhalos:
  - {x: 0.71, y: 0.62, profile: pseudo_jaffe, b_s: 0.04}
source: {cells_per_side: 12}
search: {candidates: 1}
sampling: {chains: 4, burn_in: 20, max_steps: 20}
