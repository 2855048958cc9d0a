# The paper's lens at three resolutions, for the survey's forecast. The first two have its images' depth per unit area,
# and the last their total signal-to-noise ratio. Any subhalos are left out.
scenarios:
  HST:
    extends: sim1
    shape: [110, 110]
    pixel_scale: 0.05
    rays_per_side: 8
    psf: {sigma: 0.042, size: 7}  # 0.10 arcsec across at half maximum
    noise: 0.072
    source: {grid: adaptive, rays_per_side: 4}
  Euclid:
    extends: HST
    shape: [56, 56]
    pixel_scale: 0.1
    rays_per_side: 12
    psf: {sigma: 0.075, size: 7}  # 0.18 arcsec
    noise: 0.036
    source: {rays_per_side: 6}
  ALMA:
    extends: sim1
    interferometer: {longest_baseline_km: 15}  # 0.025 arcsec
    shape: [401, 401]
    pixel_scale: 0.015
    noise: 0.238
    source: {grid: adaptive}
