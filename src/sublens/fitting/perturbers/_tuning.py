"""The tuned constants of the search for subhalos and its checks.

The rule for a detection is in `_threshold.py`, where tables can read it without depending on the search.
"""

# The hosts from which the search starts (`_search_starts.py`).

HOST_DIFFERENCES = {"alpha": 0.15, "e1": 0.03, "e2": 0.03, "gamma1": 0.03, "gamma2": 0.03}
"""A further host is worth a search of its own if any of these parameters differs by this much."""

# The scan along the arcs (`_subhalo_search.py`, `_subhalo_scan.py`).

TRIAL_SPACING = 0.06
"""Trial subhalos lie this many Einstein radii apart. Their number grows as the inverse square of it."""
TRIAL_REACH = 0.12
"""They lie within this many Einstein radii of the arcs. Massive subhalos further off have starts of their own."""
MOST_TRIALS_IN_ANOTHER_HOST = 600
"""Only the best host's scan is a map. The others need only find a start, so they try at most this many places."""
TRIAL_OFFSET = 0.3 + 0.2j
"""Trials are moved by this x + iy, in units of the data's resolution, so that no ray meets a singular centre."""
WEAK_TRIAL_STRENGTH = 0.004
"""A subhalo with this b_s, in Einstein radii, is tried at every place."""
STRONG_TRIAL_STRENGTH = 0.02
"""One with this b_s, in Einstein radii, is tried only where the weak one helps, and at the largest residuals."""

# Descending from the candidates (`_candidates.py`, `_multi_subhalo_search.py`).

DISTINCT_CANDIDATES = 0.12
"""Candidates within this many Einstein radii of each other count as one, so that the few kept lie far apart."""
RESIDUAL_PEAK_SPACING = 0.07
"""The residuals at which subhalos are tried lie at least this many Einstein radii apart."""
MASSIVE_TRIAL_STRENGTH = 0.05
"""A massive subhalo, which leaves no residual at its own place, is tried with this b_s in Einstein radii."""
MASSIVE_TRIAL_OFFSET = 0.25
"""It starts this many Einstein radii inside the arcs, and as far outside them."""
CANDIDATE_ITERATIONS = (3, 7)
"""All candidates descend for the first number of iterations, and only the better ones for the second."""
CANDIDATE_TOLERANCE = 0.5
"""Those descents stop at this change in −2 ln E. Only the best candidate is then fitted exactly."""
SMALL_MOVE = 0.035
"""The best subhalo is restarted this many Einstein radii away, in four directions."""
RADIAL_MOVES = (-0.2, 0.2, 0.4)
"""It is also restarted this many Einstein radii further out, since a massive subhalo far from the arc bends it much as
a lighter one does beside it."""
HOST_MOVES = (("alpha", 0.35), ("e1", 0.1), ("e2", 0.1))
"""The host is restarted with each of these steps, both ways, since the evidence ripples along these parameters."""
MOST_MOVES = 5
"""These restarts are repeated up to this many times."""
ANOTHER_MOVE_GAIN = 4.0
"""They are repeated only if the last round has lowered −2 ln E by this much."""
LN_STRENGTH_BRACKET = (-16.0, 10.0)
"""The logarithm of the strength at which another profile matches a pseudo-Jaffe's mass is sought in this range."""
FALLBACK_STRENGTH = 0.01
"""If none matches, the descent starts at this strength, in the profile's own units."""

# Comparing and checking (`_subhalo_search.py`, `_stated_subhalos.py`, `_checks.py`).

REFIT_ITERATIONS = 15
"""Under another likelihood or other priors, each lens descends again for up to this many iterations."""
REFIT_TOLERANCE = 0.2
"""Lenses that are to be compared descend to this change in −2 ln E, which limits the precision of Δ ln E."""
SAME_MODE_COST_MARGIN = 2.0
"""Two descents to one mode end about this far apart in −2 ln E, so a stated subhalo must gain more to count as new."""
RIVAL_COST_MARGIN = 6.0
"""Another place is an alternative if its −2 ln E is within this of the candidate's, which is odds of 20 to 1."""
RIVAL_DISTANCE = 0.2
"""It must also lie this many Einstein radii away. It casts doubt only if it is as far away around the ring."""
POOR_CHI2_PER_PIXEL = 1.2
"""Residuals are poor if χ² a pixel exceeds this, beyond its own scatter. What a model lacks can pass for a subhalo."""
POOR_CHI2_SIGMAS = 4
"""That scatter is allowed for up to this many σ."""
POOR_PATCH_SIGMAS = 6.0
"""Residuals are also poor if their worst patch exceeds this many σ."""
WIDE_MULTIPOLE_FACTOR = 3
"""A check widens the multipoles' prior by this factor, since a disc or a merger has larger ones than an elliptical."""
LN_PLACES_FOR_LIGHT = 5.0
"""This is the logarithm of the number of places near the arcs at which a small galaxy could be told apart. Light with
no mass could have been at any of them, so the threshold of the check with light is lowered by this much."""
LN_ODDS_OF_LIGHT = 2.0
"""A subhalo is sampled with light of its own if that raises ln E by this much. Left out, light would bias its mass."""

# The map of corrections to the potential (`_potential_map.py`).

BLOB_SPACING = 0.08
"""The Gaussian blobs lie this many Einstein radii apart. A finer lattice shows more detail, and needs more blobs."""
BLOB_REACH = 0.2
"""They lie within this many Einstein radii of the arcs."""
BLOB_WIDTH = 0.75
"""A blob's σ is this share of the spacing."""
LEAST_BLOB_PRIOR = 0.03
"""The σ of the prior on a blob's peak convergence is at least this, or the map would lose its detail."""
MOST_BLOB_PRIOR = 0.3
"""The evidence chooses that σ, up to this convergence."""
BLOB_DIFFERENCE_STEP = 0.01
"""A blob's derivative is a difference over this much convergence."""
HOST_DIFFERENCE_STEP_SHARE = 0.25
"""The host's derivatives are differences over this share of a descent's usual step."""
