"""The tuned constants of the summary, and the reopening of a stored fit."""

# The summary (`_summary.py`).

PRIOR_EDGE_SHARE = 0.03
"""A warning is given if a 95 % interval comes within this share of its own width of the prior's edge."""
DERIVED_DRAWS = 2000
"""Quantities that the chains do not store are computed for this many samples. More would take longer."""
RADIUS_DRAWS, SOURCE_DRAWS, LIGHT_DRAWS = 400, 30, 200
"""The Einstein radii, the sources' magnifications and sizes, and the galaxy's light come from so many samples."""
SOURCE_FINENESS, SOURCE_SIDES = 5, (128, 400)
"""A source's image has so many pixels to each of the data's, as long as those along its side number within these."""
SOURCE_EDGE = 0.02
"""A magnification is that of the light whose surface brightness exceeds this share of the peak."""
MOST_LISTED_HOSTS = 4
"""The summary lists up to this many of the first model's hosts."""

# Recognising a stored fit's data (`_stored_fit.py`). A tighter tolerance may refuse the fit's own data.

SAME_IMAGE_TOLERANCE = 1e-6
"""An image may differ from the stored one by this share of its rms, since that is stored in single precision."""
SAME_DIRTY_IMAGE_TOLERANCE = 0.05
"""A dirty image may differ by this share of its rms, since it moves with its self-calibration."""
SAME_NOISE_TOLERANCE = 0.02
"""The noise may differ by this share, since it is measured about a first model that need not end in the same place."""
