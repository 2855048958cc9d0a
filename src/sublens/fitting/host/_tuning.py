"""The tuned constants of the host's fit and its tests."""

# Choosing the starts, and descending (`_search.py`).

START_SCORE_SHORTFALL = 0.35
"""A few Gaussians cannot choose between hosts within this share of the best score, so each of those is a start."""
START_RADIUS_DIFFERENCE = 0.25
"""A start's Einstein radius must also lie within this share of the best one's."""
MOST_STARTS = 5
"""Only this many starts are kept, since each costs a descent with a pixelised source."""
DESCENT_TOLERANCE = 0.3
"""The host's descents stop at this change in −2 ln E. The search for subhalos fits the host again."""

# Other hosts (`_rivals.py`).

DISTINCT_HOSTS = 0.12
"""Two hosts differ if their radii do by this share of the Einstein radius, or their centres by twice that."""
RIVAL_SCORE_SHARE = 0.5
"""Another of the first model's hosts is fitted with a pixelised source too, if it has this share of the best score."""
CLOSE_SCORE_SHARE = 0.8
"""With this share it raises a doubt unless the evidence refutes it. With less, only if the evidence prefers it."""
RIVAL_COST_MARGIN = 12.0
"""The evidence prefers one host to another if its −2 ln E is lower by this, which is odds of 400 to 1."""
SHARED_LIGHT = 0.1
"""The evidence can compare two hosts only if this share of the other's signal lies in the best one's mask."""
RADIUS_FACTOR = 1.15
"""The host is fitted again with its Einstein radius held smaller, and larger, by this factor."""
RADIUS_COST_MARGIN = 4.0
"""Each must raise −2 ln E by this much, and so lie outside the radius's 95 % interval."""

# Tests of the pixelised source (`_tests.py`). The shares weight the light by its squared signal-to-noise ratio.

MOST_NEGATIVE_SHARE = 0.15
"""Up to this share of the lensed light may be negative. A step of a descent may have twice as much."""
MOST_UNEXPLAINED_SHARE = 0.08
"""The patches in the residuals may hold up to this share of the signal of the model's arcs."""
RESIDUAL_PATCH_SIGMAS = 3.0
"""Only what exceeds this many σ counts towards those patches, so that noise adds little."""
LOOSEST_FOCUS = 0.15
"""A descent must keep the first model's images within this many Einstein radii of one point of the source. With no such
limit, a free source could come to fit one image alone."""

# Tests against the priors (`_tests.py`).

MOST_PRIOR_SIGMAS = 4.0
"""A parameter may lie this many σ from a Gaussian prior's mean, or its optimum this far beyond an interval's end."""
MOST_RADIUS_PULL_SIGMAS = 2.5
"""The optimum of b may lie only this many σ beyond its interval, since other parameters hide much of its pull."""
LEAST_PRIOR_PROBABILITY = 1e-3
"""A host is unlikely as a whole if a draw from its Gaussian priors lies as far out with less than this chance."""
UNLIKELY_HOST_PRIOR_SIGMAS = 1.5
"""In such a host, every parameter that lies this many σ from its prior's mean is reported."""
