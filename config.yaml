# The four simulations of Minor, Kaplinghat & Li (2017). docs/reference/workflow.md explains every key.
# Numbers that the paper does not print come from its code, QLens (github.com/qminor/qlens-beta, commit 678175a).
# Angles are in arcsec, and position angles in degrees.

scenarios:
  sim1: &sim1
    model:
      host: &host {b: 1.606, alpha: 1.0, q: 0.82, theta: 8.3, x: -0.019, y: -0.154}
      shear: &shear {gamma1: 0.035803, gamma2: 0.003763}
      subhalos:
        - {profile: cuspy, gamma: 2.0, kappa0: 0.14, r0: 1.606, x: -1.5, y: -0.37}
    source_light:
      - {amplitude: 1.5, sigma: 0.018, q: 0.9, angle: 20, x: 0.18, y: -0.118}
      - {amplitude: 2.0, sigma: 0.021, q: 0.7, angle: 120, x: 0.18, y: -0.208}
    shape: [500, 500]
    pixel_scale: 0.012
    psf: {sigma: 0.01, size: 3}
    noise: 0.3
    noise_seed: paper  # or any whole number
    mask:
      - {shape: annulus, x: -0.4, y: -0.2, radii: [0.97, 1.43], x_below: -0.4}
      - {shape: rectangle, x: [1.75, 2.05], y: [-0.5, 0.33]}
    redshifts: {lens: 0.2999, source: 3.042}
    source:
      grid: paper
      limits: {x: [0.05, 0.3], y: [-0.33, 0.02]}
    # The paper records only alpha < 1.4. All are uniform, and that of regularization is so in the logarithm.
    priors:
      b: [0.5, 3.0]
      alpha: [0.6, 1.4]
      q: [0.4, 1.0]
      theta: [-180, 180]
      x: [-0.5, 0.5]
      y: [-0.5, 0.5]
      gamma1: [-0.2, 0.2]
      gamma2: [-0.2, 0.2]
      b_s: [0.0001, 0.2]
      x_s: [-3.0, 3.0]
      y_s: [-3.0, 3.0]
      regularization: [0.001, 100000.0]
  sim2:
    <<: *sim1
    model:
      host: *host
      shear: *shear
      subhalos:
        - {profile: cuspy, gamma: 1.5, kappa0: 0.228, r0: 1.606, x: -1.5, y: -0.37}
  sim3:
    <<: *sim1
    model:
      host: *host
      shear: *shear
      subhalos:
        - {profile: cuspy, gamma: 1.0, kappa0: 0.34, r0: 1.606, x: -1.5, y: -0.37}
  sim4:
    <<: *sim1
    model:
      host: *host
      shear: *shear
      subhalos:
        - {profile: cuspy, gamma: 2.0, kappa0: 0.0089, r0: 21.6347, x: -1.5, y: -0.37}

seed: 1

runs:
  paper:
    sampling: {sampler: guided_twalk, chains: 8, burn_in: 350, max_steps: 30000, rhat: 1.01, effective_samples: 400}
    scans: {stride: 1, evaluations: 160}
  quick:
    sampling: {sampler: guided_twalk, chains: 8, burn_in: 70, max_steps: 100, optimiser_evaluations: 160}
    scans: {stride: 5, evaluations: 160}

figures: {planes: sim1, fits: [sim1, sim3], corner: sim3}

# Figure 1: JVAS B1938+666 (source redshift from Riechers 2011), and Vegetti & Vogelsberger's (2014) subhalo.
stripping:
  redshifts: {lens: 0.881, source: 2.059}
  b: 0.45
  v_max_km_s: 28.5
  r_max_kpc: 3.1

# Figure 8.
scans:
  scenario: sim4
  kappa0: {range: [0.001, 0.015], points: 30}
  distance: {range: [1.09, 2.0], points: 29}

# `sublens fit` at each of those points, for `./reproduce blind`.
blind:
  stride: 1
  settings:  # keys of a lens file, for every point
    sampling: {max_steps: 1000, effective_samples: 100, rhat: 1.05}

# Under 1 % of blind searches pass this Δ ln E with no subhalo there, by the law fitted to the published ensemble.
detection_threshold: 11

# Where the two formulas for the perturbation radius are tested.
random_lenses:
  count: 4000
  alpha: [0.7, 1.4]
  q: [0.6, 1.0]
  shear: [0.0, 0.2]
  strength: [0.002, 0.05]
  truncation: [1.0, 20.0]
  offset: [-0.15, 0.15]

ensemble:
  seeds: 30
  control: sim1
  control_seeds: 10
  empty_seeds: 40
  sampling:  # On the paper's grid, guided_twalk takes the place of surrogate.
    {sampler: surrogate, chains: 8, burn_in: 350, max_steps: 2000, effective_samples: 100, rhat: 1.05, optimiser_evaluations: 320}

# Real lenses, for `./reproduce survey`. docs/reference/workflow.md explains these keys.
survey:
  catalogue: workflow/catalogues/slacs.yaml
  folder: null  # a local copy of the files; with none they are downloaded
  lenses: []  # all
  settings:  # keys of a lens file, for every lens
    sampling: {burn_in: 400, max_steps: 1500, effective_samples: 100, rhat: 1.05}
  population: {}  # what is assumed of dark matter
  forecast: examples/forecast.yaml  # or null

# Random lenses whose truth is known, for `./reproduce calibration`.
calibration:
  seed: 1
  empty: 100  # with no subhalo, half of them with multipoles
  other_host: 30  # more, whose hosts are stars and dark matter
  subhalo: 60
  satellite: 0  # with a luminous satellite, and no subhalo
  two_sources: 0  # with a second source, whose redshift is known in half
  quasar: 0  # with a point source
  satellite_subhalo: 0  # the same three kinds, each with a subhalo
  two_sources_subhalo: 0
  quasar_subhalo: 0
  diffuse_nfw: 0  # halos that are unlike the paper's
  cored: 0
  off_arc: 0
  line_of_sight: 0
  settings:  # keys of a lens file, for every lens
    sampling: {max_steps: 1000, effective_samples: 100, rhat: 1.05}

# The paper's open questions, for `./reproduce questions`.
questions:
  nfw: examples/questions/nfw.yaml
  free_shape: examples/questions/free_shape.yaml
  multipoles: examples/questions/multipoles.yaml
  line_of_sight: examples/questions/line_of_sight.yaml
  two_subhalos: examples/questions/two_subhalos.yaml
  instruments: examples/questions/instruments.yaml
  interferometer: examples/questions/interferometer.yaml

# `sublens fit` on some of those questions' scenarios, for `./reproduce trust`.
trust:
  seeds: 2
  settings:  # keys of a lens file, for every lens
    sampling: {max_steps: 1000, effective_samples: 100, rhat: 1.05}
  situations:
    sharp:
      words: A sharp image, and a compact subhalo on the arc
      scenarios: [nfw.control, nfw.c40, multipoles.sim3, multipoles.sim4]
    wavy:
      words: The same, in a host with multipoles of 3 %
      scenarios: [multipoles.wavy_sim1]
    diffuse:
      words: A diffuse NFW or a cored subhalo
      scenarios: [nfw.c20, nfw.c10, nfw.large_core]
    off_the_arc:
      words: A subhalo 0.1″ to 0.2″ off the arc
      scenarios: [instruments.inside, instruments.outside]
    other_plane:
      words: A perturber at z = 0.1 to 0.45, taken for a subhalo at 0.3
      scenarios: [line_of_sight.z010, line_of_sight.z020, line_of_sight.z045]
    hst:
      words: HST's resolution, at the paper's depth
      scenarios: [instruments.hst_sim1, instruments.hst_sim3, instruments.hst]
    hst_shallow:
      words: A shallow HST image
      scenarios: [instruments.hst_shallow]
    euclid:
      words: Euclid's resolution, deep or shallow
      scenarios: [instruments.euclid_sim1, instruments.euclid, instruments.euclid_shallow]
    euclid_empty:
      words: Euclid's resolution, and no subhalo
      scenarios: [instruments.euclid_empty]
