"""The tuned constants of the likelihood, its grid and its descents."""

# Choosing the grid (`_grid_choice.py`).

HOST_SIDE = 20
"""The host alone is fitted with this many source cells along a side."""
SHAPING_SIDE = 28
"""The source's prior and the nuisance terms are shaped with this many, and the search begins with them."""
GRID_SIDES = (20, 24, 28, 32, 36, 40, 44, 48, 60)
"""The fit takes the first of these whose evidence agrees with the last one's, or else the last but one."""
CONVERGED_DELTA = 0.7
"""They agree if their Δ ln E differ by less than this,"""
CONVERGED_SHARE = 0.025
"""or by less than this share of it,"""
CONVERGED_RATIO = 6.0
"""and the candidate's own ln E by less than so many times that."""
LN_REGULARIZATION_TOLERANCE = 0.3
"""The first ln λ is found to this accuracy, which is about its σ. Descents then fit it."""
RAYS_PER_SIDE = 3
"""The search traces this many rays along a pixel's side. With fewer, a massive subhalo's own images make lumps."""
ONE_RAY_RING_PIXELS = 80
"""One ray a pixel is enough for a ring whose radius is this many pixels, or half as many for the host alone."""

# Nuisance terms (`_nuisance.py`).

PSF_WINGS_WIDTH = 3.0
"""The error in the PSF's wings is a Gaussian that is this many times as wide as the PSF."""
PERTURBER_LIGHT = ((0.0, 0.3), (0.04, 0.3), (0.1, 0.15))
"""Each pair gives a Gaussian of a perturber's light, from a nucleus to a dwarf's outskirts: its σ in Einstein radii,
and the σ of its peak's prior over the arcs' peak. A brighter galaxy is plain to see whatever the prior."""

# Descents (`_modes.py`, `_ray_matching.py`).

TIGHT_TOLERANCE = 0.05
"""By default a descent stops at this change in −2 ln E."""
MATCHED_RAYS = 200
"""Two lenses are matched on this many rays through the arcs. More rays follow the arcs better, and cost more."""
MATCHING_PULL = 0.003
"""Crossing a whole prior costs as much as missing every ray by this many Einstein radii. This slight pull keeps
undetermined parameters still."""
