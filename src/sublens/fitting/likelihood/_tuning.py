"""The tuned constants of the likelihood, its grid and its descents."""

# Choosing the grid (`_grid_choice.py`).

GRID_SIDES = (16, 20, 24, 28, 36, 44)
"""These numbers of source cells along a side are tried in turn. The host alone is fitted with the second."""
SMALLEST_ADAPTIVE_SIDE = 24
"""An adaptive grid has at least this many cells along a side, since its prior pays little for more cells."""
FINER_GRID_GAIN = 10.0
"""More cells cost time, so they must lower −2 ln E by this much."""
GRID_TRIAL_ITERATIONS = 6
"""The host is refitted on each trial grid for up to this many iterations, so that its own grid is not favoured."""
GRID_TRIAL_TOLERANCE = 2.0
"""That descent stops at this change in −2 ln E, which is well under `FINER_GRID_GAIN`."""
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
"""By default a descent stops at this change in −2 ln E. The quick derivatives only estimate the slope of ln det F, so a
descent that is this exact ends with plain differences."""
MOST_FINISHING_ITERATIONS = 4
"""Plain differences are slower, so only this many iterations use them."""
MATCHED_RAYS = 200
"""Two lenses are matched on this many rays through the arcs. More rays follow the arcs better, and cost more."""
MATCHING_PULL = 0.003
"""Crossing a whole prior costs as much as missing every ray by this many Einstein radii. This slight pull keeps
undetermined parameters still."""
