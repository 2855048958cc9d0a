"""The tuned constants of the search for point images, neighbours and further sources."""

# Point images (`_points.py`). A peak's broadening is its excess variance over the PSF's own, and its contrast is its
# height over that of the light under it.

UNRESOLVED_BROADENING, UNRESOLVED_CONTRAST = 0.4, 3.0
"""A peak within these limits is a point. Galaxies' cusps and lensed knots have a broadening of 0.5 and more."""
COMPACT_BROADENING = 0.7
"""A point that lies on a bright arc can seem this broad. Such a peak is taken for an image if the lens says so."""
SPECK_CONTRAST = 20.0
"""So compact a peak with this contrast is no galaxy, but a star or a cosmic ray that was resampled."""
LEAST_POINT_SIGMAS = 7.0
"""A point's flux must stand out by this many σ."""
SAME_SOURCE = 0.12
"""Images of one point land within this many Einstein radii of each other, under the first model's host."""
WITHIN_ITS_GALAXY = 0.2
"""That point lies within this many Einstein radii of a clump of the extended source."""
GREATEST_FLUX_ANOMALY = 10.0
"""Microlensing, dust and variability change an image's flux by less than this factor."""
FAINTEST_IMAGE = 0.01
"""An image that was not seen is fitted too, if the lens gives it this share of the brightest one's flux."""

# Neighbours (`_galaxies.py`). Distances are from the host's centre, in Einstein radii.

NEAREST_GALAXY, FURTHEST_GALAXY = 0.35, 2.3
"""Further in, a peak is a residual of the lens galaxy. Further out, a galaxy's pull is much like the shear."""
ROUND_BROADENING, LEAST_GALAXY_SIGMAS = 1.0, 6.5
"""A galaxy's core is narrower than this, which a knot on an arc seldom is, and stands out by this many σ."""
LEAST_EXCESS_SIGMAS = 20.0
"""The greatest excess of light over the first model is tried too, whatever its shape, if it has this many σ."""
POSSIBLE_SHARE, LIKELY_SIGMAS = 0.2, 5.0
"""A peak is tried as a galaxy, perhaps on an arc, if this share of it is unlensed light, and by this many σ."""
SURE_SIGMAS = 15.0
"""It is kept if that share has this many σ once the lens has its mass. The knots of real arcs reach about 9."""
DARK_HALO_EXTENTS = (0.03, 4.0)
"""On an arc, a dark halo is tried in place of that mass. Its tidal radius lies between these, in Einstein radii."""
COLOUR_DIFFERENCE = 0.15
"""A likely one is kept too if its unlensed shares in two bands differ by this much, and by `LIKELY_SIGMAS`."""
UNLENSED_SHARE = 0.8
"""It is one too if the data let this share be unlensed, at 2σ, as they do wherever no counter-image is to be seen.
The knots of real arcs, whose counter-images are faint, allow up to about 0.7."""
SAME_IMAGE = 0.1
"""The first model has taken a galaxy for an image of the source, if it has one within this many Einstein radii."""
SIMPLY_LENSED_SHARE = 0.5
"""The source has the benefit of that doubt if the first model draws this share of the peak."""
ARCS_STRETCH, PATCH_EDGE = 2.5, 0.4
"""It has too if the peak, down to this share of its height, is so many times as long along the ring as it is wide.
Few galaxies happen to lie so."""
WEAK_PRIOR = 1 / 30
"""λ is multiplied by this while that share is measured, so that only a counter-image can speak for the source."""
BLOB_SIZES = (0.025, 0.06, 0.13)
"""That light is made of Gaussians with these σ, in Einstein radii. The middle one is also the aperture."""
MOST_CHI2_PER_PIXEL, MOST_MISFIT_SHARE = 2.0, 0.03
"""Near a galaxy the residuals may have this χ² a pixel, and beyond that this share of the χ² of its light."""
GALAXY_ROUNDS, SETTLED_PIXELS = 3, 0.5
"""The galaxies are fitted up to this many times, until none is dropped or moves by this many pixels."""
MOST_GALAXIES = 3
"""Only so many are fitted, from the brightest, since each adds parameters."""
NEGLIGIBLE_MASS = 0.04
"""A galaxy outside the mask is left out if its light predicts an Einstein radius below this share of the host's."""
UNKNOWN_MASS = 0.1
"""Beside a host with no light, a galaxy's Einstein radius is expected to be this share of the host's."""

# Further sources (`_rings.py`).

LEAST_RADIUS_RATIO = 1.14
"""A ring that is closer than this to the first cannot be told from it."""
SAME_CENTRE = 0.3
"""Two rings have one host if their centres lie within this many Einstein radii."""
RADIUS_ALLOWANCE = 1.2
"""A ring may be larger or smaller than its distance predicts by this factor, from the slope and the nearer source."""
RING_LN_EVIDENCE = 50.0
"""A ring that nobody stated must raise ln E by this much, over unlensed light and over one source with the arcs of
both. The spiral arms and the large sources of real lenses reach about 15, and J0946+1006's second ring 130."""
SAME_DISTANCE = 0.1
"""Two bands show the same further source if its distance ratios in them differ by less than this share."""
SOURCE_MASS = 0.04
"""A source's own Einstein radius starts at this share of the host's."""
