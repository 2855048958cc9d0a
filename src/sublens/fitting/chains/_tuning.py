"""The tuned constants of the sampling of the posterior."""

# Finding where the chains start (`_posteriors.py`, `_best_fit.py`, `_free_profile.py`).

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
OTHER_PROFILE_START = {"gamma": 1.5, "extent": 0.6}
"""A free profile also starts with this dimensionless shape, since a wider halo may fit as well from further off."""
OTHER_PROFILE_RADIAL_STEPS = (-0.08, 0.0, 0.08)
"""Those starts lie this many Einstein radii further from the host. Each costs a descent."""

# After the chains (`_sampling.py`).

POLISH_STEP = 0.2
"""On a rough evidence, the search about the best sample starts this wide, in the posterior's σ."""
STORED_SAMPLES = 4000
"""The chains are thinned to about this many samples. More give smoother intervals, and larger files."""
