"""The tuned constants of the preparation of the data."""

# The mask (`_model_mask.py`, `_prepared_image.py`). A larger mask tests the lens on more pixels, and costs more time.

ARC_EDGE_SIGMAS = 1.5
"""The model's arcs end where their significance falls to this many σ."""
FAINT_ARC_EDGE_SHARE = 0.3
"""Faint arcs end at this share of their peak instead, if that is lower."""
BRIGHT_ARC_EDGE_SHARE = 0.02
"""Bright arcs end at this share of their peak instead, if that is higher."""
PATCH_OVERLAP_SHARE = 0.1
"""A patch joins the arcs if the model covers this share of its signal. A few Gaussians miss a source's outskirts."""
SOURCE_MARGIN = 0.1
"""The mask holds every pixel whose ray lands within this many Einstein radii of the source."""
RING_HALF_WIDTH = 0.22
"""A ring of this half-width in Einstein radii is always fitted, since an image appears there if the host is wrong."""
FURTHEST_SOURCE = 1.35
"""The source may reach this many Einstein radii from the host's centre. Light from further out is left out."""
ROUGH_PSF_WIDTHS = 8.0
"""The search for the host uses the PSF out to this many of its widths, since its cost grows as that radius squared."""

# Other parts of the lens (`_parts.py`, `_prepared_image.py`).

PART_REACH_ARCSEC = 0.4
"""The mask holds the pixels within this distance of a small galaxy or a point image, or within four pixels."""
WIDEST_GAUSSIAN_ARCSEC, GALAXY_WINGS = 1 / 3, 2.5
"""The Gaussians that correct a small galaxy's light reach this σ, or so many of its half-light radii if that is more.
The source would draw any wings that they leave, and a false subhalo would help it to."""
INTERPOLATION_ERROR = 0.4
"""This share of the difference between two ways of shifting the PSF joins the noise around a point."""
STAR_CORE_SIGMAS = 3.0
"""The pixels in which a star has this many σ are left out, with a margin of two."""
FURTHER_RING_HALF_WIDTH = 0.1
"""This is the `RING_HALF_WIDTH` of a further source."""
LEAST_FINENESS = 0.6
"""A further source has at least this share of the first one's cells along a side, and more if it is as bright."""

# Aligning further bands (`_bands.py`).

ALIGNMENT_FIRST_STEP = 0.7
"""The search for a band's offset starts with a step of this many pixels."""
ALIGNMENT_ACCURACY = 0.02
"""It stops at this accuracy, in pixels. The likelihood's nuisance terms take up the rest."""

# The pixels of an interferometer's image (`_visibilities.py`).

AFFORDABLE_PIXELS = 10_000
"""Pixels are made coarser until the mask holds about this many, since the cost grows as the square of their number."""
TIGHT_SOURCE_MARGIN = 0.03
"""A mask with more pixels than that is first drawn again, with this `SOURCE_MARGIN` and with no ring."""
PIXELS_PER_RING_RADIUS = 12
"""The ring's radius spans this many pixels, even if the baselines need fewer. With four, −2 ln E can be off by 30."""
LENS_REACH = 2.2
"""Light within this many Einstein radii may be an image of the source, so the field is widened to hold it."""
REIMAGING_FACTOR = 1.08
"""A second image costs another deconvolution, so it is made only if its pixels would differ by this factor."""
LOST_WEIGHT_WARNING_SHARE = 0.02
"""The user is warned if the pixels are too coarse for this share of the visibilities' weight."""
ASSUMED_RAYS_PER_SIDE = 3
"""A fit traces two or four rays along a pixel's side, which blur it almost alike, so this number stands for both."""
BRIGHT_OUTLIER_SHARE = 0.3
"""A field with no lens is refused if a source outside it has this share of the brightest light inside."""

# Unlensed sources in an interferometer's image (`_unlensed_sources.py`, `_prepared_visibilities.py`).

PATCHES_TRIED_AS_UNLENSED = 4
"""This many of the brightest patches are each tried as unlensed, at the cost of a global search each."""
UNLENSED_SOURCE_PLAUSIBILITY = 0.7
"""Each unlensed source makes an interpretation of the image less likely by this factor."""
IMAGE_BRIGHTNESS_SHARE = 0.3
"""Light is an image of the source if the first model gives it this share of its peak."""
SINGLE_IMAGE_DISTANCE = 2.0
"""Light that lies more than this many Einstein radii from an isothermal host has no second image."""
LIT_SAMPLE_SIGMAS = 2.5
"""A model's misfit is measured in the samples that exceed this many σ, so that empty sky does not dilute it."""
FREE_CORE_PIXELS = 2.3
"""Within this many pixels of an unlensed peak each pixel is free, so that a point may lie between their centres."""
OFF_ARC_SHARE = 0.5
"""A peak of the residuals is an unlensed source if the arcs have less than this share of its brightness there."""

# The check on the arcs alone (`_prepared_image.py`).

ARCS_MARGIN_PIXELS = 3
"""So many pixels beyond the significant light are kept, since a subhalo shows most at the arcs' edges."""
