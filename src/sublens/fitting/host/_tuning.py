"""The tuned constants of the host's fit and its tests."""

# Choosing the starts, and descending (`_fit.py`).

START_SCORE_SHORTFALL = 0.35
"""A few Gaussians cannot choose between hosts within this share of the best score, so each of those is a start."""
START_RADIUS_DIFFERENCE = 0.25
"""A start's Einstein radius must also lie within this share of the best one's."""
MOST_STARTS = 5
"""Only this many starts are kept, since each costs a descent with a pixelised source."""
DESCENT_TOLERANCE = 0.3
"""The host's descents stop at this change in −2 ln E. The search for subhalos fits the host again."""

# The blind search, for a host that no galaxy marks (`_search.py`).

FOCUSED_POINTS = 300
"""A guess is made to focus this many points of the arcs. More points follow the arcs better, and cost more rays."""
GUESS_SHAPE_SCATTER = [0.06, 0.06, 0.03, 0.03]
"""The guesses' e1, e2, Γ1 and Γ2 are drawn with these σ, so that they differ."""
GUESS_SHAPE_PULL = 0.3
"""This weight holds a guess to its drawn shape. Without it, ellipticity and shear would squash the source."""
GREATEST_GUESS_FLATTENING = 0.6
"""A guess's (1 − q)/(1 + q) is capped at this value."""
GUESS_ITERATIONS = 12
"""Every guess descends for up to this many iterations with its slope held, which serve only to rank them."""
GUESS_TOLERANCE = 1.0
"""That descent stops at this change in −2 ln E."""
GUESSES_FITTED_IN_FULL = 2
"""This many of the best guesses then descend in full, with the slope free."""

# Tests of the first model (`_tests.py`). A stricter test passes fewer wrong hosts, and leaves more fits inconclusive.

LEAST_COUNTER_IMAGE_SIGMAS = 4.5
"""The counter-image must stand out by this many σ, or the light may not be lensed at all."""
LEAST_EXPLAINED_SHARE = 0.55
"""The first model must account for this share of the signal around the host."""
RIVAL_SCORE_SHARE = 0.8
"""A host that was not fitted with a pixelised source is an alternative if it has this share of the best score."""
RIVAL_COST_MARGIN = 12.0
"""A host that was so fitted is an alternative if its −2 ln E is within this of the best."""
DISTINCT_HOSTS = 0.12
"""Two hosts differ if their radii do by this share of the Einstein radius, or their centres by twice that."""

# Tests of the pixelised source (`_tests.py`). The shares weight the light by its squared signal-to-noise ratio.

LEAST_MULTIPLY_IMAGED_SHARE = 0.5
"""This share of the lensed light must be multiply imaged, since a single image says too little of the host."""
MIRRORED_RAY_MISS = 0.05
"""Light is multiply imaged if a ray of negative parity lands within this many Einstein radii of its source."""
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
STEPS_FROM_PRIOR_EDGE = (0.5, 0.125, 0.03)
"""The pull at an interval's end is measured over the first of these steps, in σ, that gives a valid lens."""
LEAST_PRIOR_PROBABILITY = 1e-3
"""A host is unlikely as a whole if a draw from its Gaussian priors lies as far out with less than this chance."""
UNLIKELY_HOST_PRIOR_SIGMAS = 1.5
"""In such a host, every parameter that lies this many σ from its prior's mean is reported."""
