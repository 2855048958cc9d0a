"""The tuned constants of the search for subhalos and its checks.

The rule for a detection is in `_threshold.py`, where tables can read it without depending on the search.
"""

# The hosts from which the search starts (`_search_starts.py`).

HOST_DIFFERENCES = {"alpha": 0.15, "e1": 0.03, "e2": 0.03, "gamma1": 0.03, "gamma2": 0.03}
"""A further host is worth a search of its own if any of these parameters differs by this much."""

# The scan (`_subhalo_scan.py`, `_linear_fit.py`).

TRIAL_SPACING = 0.07
"""Trial subhalos lie this many Einstein radii apart near the arcs. Their number grows as the inverse square of it."""
LATTICES = ((TRIAL_SPACING, 0.12, 0.01), (0.15, 0.5, 0.05))
"""Each gives the trials' spacing, their greatest distance from the arcs, and the b_s that sets their tidal radius, all
in Einstein radii. Only a massive subhalo can be seen from far off, and it need not be placed so finely."""
SCANNED_MEMBERS = ((0.5, 0.85, 0.5), (0.0, 0.45, 0.5), (0.5, 0.4, 0.1), (0.5, 0.4, 0.85))
"""These halos are tried too, as quantiles of the family's slope, size and plane: an NFW halo like cold dark matter's, a
cored one, and a denser NFW halo in front of the host and behind it. A pseudo-Jaffe stands for the cuspy ones."""
FINE_REACH = 0.3
"""A scan for a better place for a subhalo keeps the first lattice within this many Einstein radii of that subhalo."""
FAINT_DEFLECTION = 2e-4
"""A subhalo's first-order effect is taken from a copy that deflects by this many Einstein radii."""

# Descending from the peaks (`_descents.py`, `_subhalo_search.py`, `_multi_subhalo_search.py`).

STRONG_TRIAL = 0.04
"""A subhalo that is beyond the scan's first order starts with this b_s, in Einstein radii."""
STRONG_DELTA = 10.0
"""A candidate with this Δ ln E may be only a side effect of a far stronger subhalo. That may split an image, so the
arcs near it are tried in full. It may also have misled the host, so other hosts are searched."""
STRAINED_PENALTY = 10.0
"""A smooth host whose priors add this much to −2 ln p may have bent to hide a subhalo, so other hosts are searched.
A sound one's add 2 to 6."""
SPLITTING_TRIAL, SPLITTING_STARTS = 0.025, 3
"""Those trials have this b_s, in Einstein radii, and so many of the best descend."""
ITERATIONS_A_STAGE = 2
"""The starts are compared after every so many iterations."""
RACE_MARGIN = 8.0
"""One goes on while two more such stages would bring its −2 ln E within this of the best."""
MOST_ITERATIONS = 30
"""No descent takes more iterations than this."""
TOLERANCE = 0.1
"""A descent stops at this change in −2 ln E, which limits the precision of Δ ln E."""
SAME_MODE = 0.04
"""Subhalos within this many Einstein radii of each other would descend to the same mode."""
DISTINCT_CANDIDATES = 0.12
"""Of candidates within this many Einstein radii of each other only the best is kept, so that the few lie far apart."""
WEAK_DELTA = 5.0
"""A subhalo with less Δ ln E than this has not distorted the host, so the first scan has seen all that there is."""
SMALL_MOVE = 0.6
"""With one ray a pixel, the evidence has a mode between each few rays. So the best subhalo is also moved by this many
pixels, in four directions."""
ANOTHER_SCAN_GAIN = 4.0
"""The scan about the best lens is repeated if it has lowered −2 ln E by this much,"""
MOST_SCANS = 5
"""and up to this many times."""
LN_STRENGTH_ALLOWANCE = 7.0
"""The strength at which another profile has a subhalo's mass is sought this far beyond its prior, in the logarithm."""

# Other profiles and planes (`_free_profile.py`, `_readings.py`).

OTHER_PROFILE_START = {"gamma": 1.5, "extent": 0.6}
"""A free profile also starts with this dimensionless shape, since a wider halo may fit as well from further off."""
OTHER_PROFILE_RADIAL_STEPS = (-0.08, 0.0, 0.08)
"""Those starts lie this many Einstein radii further from the host. Each costs a descent."""
PLANE_STARTS = (-0.5, -0.05, 0.05, 0.3)
"""A free redshift starts at these shares of the way from the host's to the observer's, at −1, or the source's, at 1."""
SECOND_STEPS = (-0.05, 0.05)
"""The best halo in a free plane, or the best NFW halo, starts again this many Einstein radii further from the host."""
CONCENTRATION_STARTS = (15.0, 100.0)
"""An NFW halo starts as cold dark matter's would be, and as a far denser one."""

# The Bayes factor (`_bayes_factor.py`).

DRAWS = 128
"""So many subhalos are drawn from the prior, and about the candidate, in each of two rounds."""
USUAL_STIFFNESS, STIFFNESS_RANGE = 0.7, (0.5, 1.0)
"""The true cost's curvature is about this share of the linear fit's, and is taken to lie within this range."""
FAMILY_SHIFT = 0.07
"""Halos of other profiles are also drawn about the candidate with this σ, in Einstein radii."""
WIDENING = 3.0
"""A quarter as many are drawn about every candidate, from a distribution this many times as wide as the best one's."""

# Comparing and checking (`_stated_subhalos.py`, `_checks.py`).

SAME_MODE_COST_MARGIN = 2.0
"""Two descents to one mode end well within this in −2 ln E, so a stated subhalo must gain more to count as new."""
CONTENDERS_LAG = 0.5
"""Another place is tried with a free profile if its pseudo-Jaffe lags by under this share of the best one's gain."""
DIFFUSE_GUESSES = 2
"""So many of the simple source's guesses at a diffuse halo are tried too. Each costs a descent."""
RIVAL_COST_MARGIN = 6.0
"""Another place is an alternative if its −2 ln E is within this of the candidate's, which is odds of 20 to 1."""
RIVAL_DISTANCE = 0.2
"""It must also lie this many Einstein radii away. It casts doubt only if it is as far away around the ring."""
FURTHEST_SUBHALO = 2.0
"""Beyond this many Einstein radii from the host, a mass bends the arcs only as any other tide from outside would."""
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
SIGMAS_OF_LIGHT = 4.0
"""With its profile free, a flux of so many σ will do too. The wide prior costs a faint galaxy about 10 in ln E."""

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
