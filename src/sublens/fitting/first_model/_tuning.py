"""The tuned constants of the global search for a first model."""

import math

# Sampling the sky about a galaxy (`_wide_view.py`, `_sky_samples.py`).

VIEW_RADIUS_ARCSEC = 10.0
"""The sky is sampled out to this distance from a galaxy. A wider view holds larger rings, and more neighbours."""
MOST_SQUARE_BINS = 3000
"""With no galaxy, the sky is sampled in up to this many bins. Every trial's cost grows with their number."""
SOURCE_MODEL_ERROR = 0.2
"""A few Gaussians miss a real source by about this share of its light. With that in the errors a bright patch counts by
its area, so a neighbour or a knot cannot outweigh a long faint arc."""
SKY_ERROR_FLOOR = 0.35
"""No averaging removes this share of the noise in the finest bins. Without it, faint haloes pass for giant arcs."""
NEARBY_SAMPLES = 9
"""Peaks are sought in sums over this many neighbouring samples, which lowers both the noise and the resolution."""

# Telling galaxies from images (`_lens_choice.py`). A peak's `share` measures how much it looks like a galaxy.

POSSIBLE_GALAXY_SHARE = 0.12
"""A peak with a larger `share` may be the lens galaxy. A lower value admits more images as galaxies."""
PROBABLE_GALAXY_SHARE = 0.35
"""A peak with a larger `share` is always tried as the lens or as a neighbour, at the cost of further searches."""
CERTAIN_GALAXY_SHARE = 0.55
"""A peak with a larger `share` looks just like a galaxy, so the search does not start by taking it for an image."""
FAINTEST_OTHER_LENS = 0.1
"""Another galaxy is tried as the lens, in a search of its own, if it has this share of the first galaxy's flux."""
FAINTEST_NEIGHBOUR = 0.02
"""A neighbour's light is modelled if it has this share of the first galaxy's flux."""
MOST_OTHER_GALAXIES = 3
"""Only this many other galaxies are considered, from the brightest, since each may cost a search."""
NEAREST_OTHER_GALAXY = 5
"""A peak is a separate galaxy only if it lies this many PSF widths from the first."""
CENTRE_HINT_REACH = 0.4
"""A peak is the lens galaxy if it lies within this share of the largest Einstein radius from the user's centre."""
CENTRE_HINT_RADIUS_ARCSEC = 1.2
"""For that test, the largest Einstein radius is capped at this value."""
IMAGE_HINT_CLEARANCE = 0.1
"""A peak is not the lens galaxy if it lies within this share of the user's images' spread from one of them."""
IMAGE_BRIGHTNESS_SHARE = 0.15
"""A peak is an image, and no neighbour, if the model's lensed light there exceeds this share of its maximum."""
NEIGHBOUR_FIT_REACH = 0.8
"""A neighbour's light is fitted within this share of its distance from the lens, short of the lens's own core."""
LONE_NEIGHBOUR_FIT_REACH_ARCSEC = 2.0
"""With no lens galaxy, a neighbour's light is fitted within this distance instead."""
NEIGHBOUR_CORE_SIGMAS = 2
"""A few Gaussians do not fit a neighbour's core, so it is left out where its light exceeds this many σ."""
NEIGHBOUR_CORE_SHARE = 0.15
"""The pixels that are left out must also exceed this share of the neighbour's peak."""

# Searching with no lens galaxy (`_lens_choice.py`).

DARK_HOST_ATTEMPTS = 4
"""The search is run up to this many times with other random hosts, since one draw may miss a small counter-image."""
DARK_HOST_CENTRE_SCATTER = 0.3
"""This is the σ of the prior on the centre of a host that no light marks, in Einstein radii."""
SMALLEST_RING_FACTOR = 1.05
"""A ring within this factor of the smallest radius allowed is rejected, since it only draws a single galaxy."""
RING_MIDDLE_SHARE = 0.8
"""A ring's middle must have less than this share of its brightest image's brightness, or it too draws a galaxy."""
EMPTY_MIDDLE_SIGMAS = 3
"""A middle that is fainter than this many σ passes that test however faint the images are."""
SECOND_IMAGE_SHARE = 0.5
"""A model shows a second image if this share of its gain in χ² comes from clumps that are seen on both sides."""
FAINT_LENS_OFFSET = 0.25
"""A peak within this many Einstein radii of a dark host's centre is tried as its faint galaxy."""
FAINT_LENS_SCORE_SHARE = 0.5
"""The model with that faint galaxy is preferred if it keeps this share of the dark host's selection score."""

# Choosing between interpretations of the image (`_lens_choice.py`, `_model.py`).

LEAST_LENS_SCORE = 60.0
"""A fit shows a lens if its score, in χ², exceeds this. A lower value admits fainter lenses, and more false ones."""
LEAST_COUNTER_IMAGE_SIGMAS = 4.5
"""The counter-image must stand out by this many σ, or the light may not be lensed at all."""
WIDEST_ARC_GAUSSIAN = 0.2
"""A Gaussian wider than this many Einstein radii is too like the galaxy's own light to say where the arcs are."""
DECISIVE_SELECTION_SCORE = 300.0
"""Once a model has this selection score, less likely interpretations are not searched, which saves their time."""
RIVAL_SELECTION_SHARE = 0.75
"""A model with this share of the best selection score is an alternative host, which can make the fit inconclusive."""
UNLENSED_NEIGHBOURS_PLAUSIBILITY = 1.15
"""A model that also fits the unlensed neighbours explains more of the frame, so its score gains this factor."""
IMAGE_AS_NEIGHBOUR_PLAUSIBILITY = 0.7
"""This factor handicaps a model that takes an apparent image for a neighbour."""
DARK_LENS_PLAUSIBILITY = 0.4
"""This factor handicaps a model whose lens is dark although the frame holds a galaxy."""
NEIGHBOUR_GAIN_FACTOR = 3
"""A model that takes the main image for a neighbour replaces the first model outright if its score exceeds this
multiple of the χ² of that model's counter-image, plus `NEIGHBOUR_GAIN_MARGIN`."""
NEIGHBOUR_GAIN_MARGIN = 100
"""This margin, in χ², keeps the first model in the running when both gains are small."""
OTHER_LENS_CLEARANCE = 1.3
"""Another lens must lie this many Einstein radii from the first galaxy, which would otherwise be the lens itself."""
TWIN_FLUX_SHARE = 0.15
"""A second galaxy with this share of the first one's flux may be its twin: another image, behind a dark lens."""
TWIN_SECOND_IMAGE_SHARE = 0.8
"""That interpretation is kept only if this share of its gain in χ² comes from clumps that are seen on both sides."""

# The simple source and its priors (`_simple_source.py`).

CLUMP_WIDTHS = [0.4, 1.0, 2.4]
"""These are the widths of a clump's Gaussians, over its size. They are compiled into a kernel."""
CLUMP_SIZE = 0.07
"""The prior on a clump's size is centred on this value, in arcsec, behind a ring of 1 arcsec."""
CLUMP_LN_SIZE_SCATTER = 0.7
"""This is the σ of the logarithm of that size. A wider prior lets a large clump mimic the galaxy."""
CLUMP_ELLIPTICITY_SCATTER = 0.3
"""This is the σ of the prior on each component of a clump's ellipticity."""
CLUMP_PENALTY = 20.0
"""Each clump after the first must lower χ² by this much, to pay for its parameters."""
GREATEST_HOST_FLATTENING = 0.55
"""A trial host's (1 − q)/(1 + q) is capped at this value."""
IMAGE_HINT_ERROR = 0.03
"""A ray through a user's image position should land within this σ of the source, in Einstein radii."""
FURTHEST_SOURCE = 0.85
"""A source is sought within this many Einstein radii of the centre. Beyond one radius it has no second image."""

# Trial hosts and the matched filter (`_global_search.py`).

LN_RADIUS_STEP = 0.04
"""Trial Einstein radii lie this far apart in ln b. A finer step misses fewer rings, and costs more trials."""
HOSTS_PER_RADIUS = 14
"""This many shapes of the host are tried at each radius."""
RADII_PER_RANGE = 4
"""This many neighbouring radii compete for one pair of starts. Fewer would mean more descents."""
GROUPS_PER_GUESS = 2
"""With no galaxy, this many groups of trial hosts are drawn for each of the lens file's `search.hosts`."""
HOSTS_PER_GROUP = 60
"""Up to this many hosts compete in each group for one pair of starts."""
FURTHEST_IMAGE = 2.6
"""No image that has a counter-image lies more than this many Einstein radii out, so further samples are skipped."""
SOURCE_HISTOGRAM_BINS = 64
"""The filter sums the traced samples in this many bins along each side of the source plane."""
SOURCE_HISTOGRAM_REACH = 1.1
"""That histogram reaches this many Einstein radii from its middle. A longer reach makes its bins coarser."""
MATCHED_FILTER_SIZE = 0.055
"""The filter is matched to a source with this σ, in Einstein radii, before the PSF widens it."""
NEARBY_RADIUS_FACTORS = (0.87, 0.94, 1.0, 1.06, 1.13)
"""The search is repeated at these multiples of the best Einstein radius, since a clumpy ring has many optima."""
DISTINCT_HOSTS = 0.04
"""Fits count as one if their radii differ by less than this share, their ellipticities and shears by less than this
amount, and their sources by less than three times this share of the radius. Only one of them goes further."""
PRIOR_NARROWING_GAIN = 300.0
"""The priors' σ are divided by √(1 + gain / this), with the gain in χ², so that bright arcs do not drown them."""
FIRST_DESCENT_EVALUATIONS = 5
"""Every start descends for this many evaluations, which serve only to rank them."""
SHORT_DESCENT_EVALUATIONS = 8
"""A variation on a good fit, such as a further clump or a subhalo, descends for this many evaluations."""
LONG_DESCENT_EVALUATIONS = 15
"""The better fits descend for this many more evaluations."""
LONG_DESCENTS = 10
"""This many fits of the global search are given that longer descent."""
FITS_GIVEN_A_CLUMP = (6, 3)
"""In each round, this many of the best fits are tried with a further clump."""
FURTHER_CLUMP_SCORE_SHARE = 0.4
"""A fit with less than this share of the best score is not worth that trial."""

# Descending, and judging the counter-image (`_simple_descent.py`).

DIFFERENCE_STEP = 2e-4
"""Derivatives are differences over this step in each dimensionless parameter."""
CLUMP_LIMITS = [(-2, 2, 0.1), (-2, 2, 0.1), (math.log(0.004), math.log(0.22), 1), (-1.5, 1.5, 0.5), (-1.5, 1.5, 0.5)]
"""These are the limits and the scale of a clump's x, y, ln size and ellipticity, with lengths in Einstein radii. A
larger clump is lensed into a smooth glow, which would pass for the galaxy."""
PERTURBER_LIMITS = [(math.log(0.002), math.log(0.2), 1), (-2.5, 2.5, 0.2), (-2.5, 2.5, 0.2)]
"""These are the limits and the scale of a perturber's ln b_s, x and y, in the same units."""
COUNTER_IMAGE_HALF_CREDIT = 3.0
"""A counter-image earns half its credit at this significance, in σ. A lower value trusts fainter ones."""
USUAL_PRIOR_PENALTY = 15.0
"""Nine in ten draws of a host and one clump from their priors cost less than this, in χ². An unlikely host can invent a
counter-image, so any excess is subtracted from that image's gain."""
NEIGHBOUR_HALO_SIZES = (0.1, 0.22, 0.45)
"""If an image were a galaxy, its halo would be Gaussians of these σ, over its distance from the host."""

# A second source's ring (`_second_ring.py`).

ONE_SOURCE_REACH = 0.25
"""Clumps within this many Einstein radii of the first one are taken to be parts of the same source."""
INNER_RING_SHARE = 0.88
"""A host that runs between two rings is shrunk to this share of its radius, as a start for the inner one."""
FIRST_RING_SCORE_SHARE = 0.4
"""A host with this share of the best score may be that of the first ring."""
SECOND_RING_SCATTER = 0.025
"""The host of the second ring may differ from the first one's by this σ in its centre, ellipticity and shear. That
allows for a slope that is not isothermal, and for the first source's own mass."""
SECOND_RING_SIGMAS = 6.0
"""The fainter side of the second ring must stand out by this many σ."""

# Pairing the images of two knots (`_knots.py`).

KNOT_ARC_EDGE = 0.15
"""Knots are sought where the model exceeds this share of its peak."""
MOST_KNOT_PEAKS = 8
"""Up to this many of the image's peaks may be knots. Each further one doubles the number of pairings."""
KNOT_PEAK_SPACING = 0.1
"""Those peaks lie at least this many Einstein radii apart."""
KNOT_SIZE = 0.25
"""A knot starts with this share of the whole source's size."""
KNOT_MISSES = (0.15, 0.05)
"""A knot's images may land this far from it, in source sizes. Each is tried, since a peak on a long arc is vague."""
PAIRING_RAY_SCATTER = 0.75
"""A pairing may move the arcs' rays by this σ, in source sizes. With no such pull the ring would change its shape."""
PAIRING_PARAMETER_SCATTER = 0.16
"""A pairing may change any one of the host's parameters by this σ."""
PAIRINGS_COMPARED = 8
"""For each of `KNOT_MISSES`, this many of the best-focused pairings are compared with the whole image."""
PAIRINGS_FITTED = 4
"""This many of the best pairings of knots descend."""

# Guessing at a strong subhalo (`_perturbed_hosts.py`).

PERTURBED_HOSTS = 3
"""Subhalos are tried in up to this many of the first model's hosts, each of which adds its own descents."""
PERTURBED_HOST_SCORE_SHARE = 0.7
"""Each of those hosts needs this share of the best score."""
PERTURBER_PLACES = 10
"""A subhalo is tried at this many places along the arcs."""
PERTURBER_ARC_EDGE = 0.2
"""Those places lie where the model exceeds this share of its peak."""
PERTURBER_TRIALS = ((0.01, 0.025), (-0.22, 0.04), (0.22, 0.04))
"""Each pair gives how far outside the arcs a trial starts, and its b_s, both in Einstein radii."""
DIFFUSE_PERTURBER_SIZE = 0.3
"""A diffuse trial has this scale radius, in Einstein radii. From 0.2 to 0.5 it finds the same NFW and cored halos."""
PERTURBER_RESIDUALS = 3
"""A subhalo is also tried at this many of the largest residuals."""
PERTURBER_DRAWS = 8
"""There each trial is drawn this many times, since a subhalo on an arc must start within its b_s of the truth."""
PERTURBER_SCATTER = (0.4, 0.025, 0.025)
"""Those draws have these σ in ln b_s, and in x and y in Einstein radii."""
DISTINCT_PERTURBERS = 0.1
"""Two subhalos, or two residuals, count as one if they lie within this many Einstein radii."""
PERTURBERS_REFINED = 8
"""This many guesses are refined after the first descent."""
PERTURBERS_KEPT = 5
"""This many are passed on, and each then costs a descent with a pixelised source."""
