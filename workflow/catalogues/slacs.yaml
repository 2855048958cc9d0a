# 31 lenses of the Sloan Lens ACS Survey, for `./reproduce survey`. docs/how-to/reproduce.md explains the keys.
# The redshifts, and the isothermal ellipsoids' b (arcsec) and q, are from Bolton et al. (2008, ApJ 682, 964).
# The subhalos' log Bayes factors are Nightingale et al.'s (github.com/Jammy2211/autolens_subhalo, commit f4b88ff).
# We infer what their seven models are from their names.
# The HST F814W cut-outs are those that come with TinyLensGpu (github.com/caoxiaoyue/TinyLensGpu, MIT licence).

address: https://raw.githubusercontent.com/caoxiaoyue/TinyLensGpu/c5dfafe6c6aaeae9ab43322ad80c140ada241c4f/paper/slacs/dataset
mass_fraction: {study: Vegetti et al. (2014), median: 0.0064, low_68: 0.0022, high_68: 0.0144}
lenses: slacs.csv
