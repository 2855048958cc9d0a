"""The tuned constants of the sampling of the posterior."""

# Finding where the chains start (`_posteriors.py`, `_best_fit.py`).

START_TOLERANCE = 0.1
"""The descent to the chains' start stops at this change in −2 ln E. The best sample is polished afterwards."""
RIDGE_STEP = 0.5
"""A rough evidence is tried along the ridge at this spacing, in the posterior's σ. Each place costs an inversion."""
RIDGE_END_RISE = 20.0
"""The ridge holds no posterior where −2 ln p has risen by this much, which is well above its roughness of about 3."""
LN_REGULARIZATION_TOLERANCE = 0.1
"""The first ln λ is found to this accuracy. It is a third of the σ of ln λ, which is near enough for a start."""
RIDGE_GUESSES = 2000
"""This many points are drawn about the ridge, to show the sampler where the posterior lies."""

# Other readings of a detection (`_nature.py`).

LN_ODDS_OF_ANOTHER_PLANE = 3.0
"""If a free plane is favoured by this log Bayes factor, the NFW halo's is free too. Otherwise it is the host's."""
ODDS_DRAWS = 256
"""These Bayes factors have up to six parameters, and so take more draws a round than the decision's."""

# After the chains (`_sampling.py`).

POLISH_STEP = 0.2
"""On a rough evidence, the search about the best sample starts this wide, in the posterior's σ."""
STORED_SAMPLES = 4000
"""The chains are thinned to about this many samples. More give smoother intervals, and larger files."""
