"""Finds the arcs of further sources, and tests them with pixelised ones."""

import logging

import numpy as np

from sublens.fitting.config._lens_file import LensFile
from sublens.fitting.first_model._second_ring import two_rings
from sublens.fitting.first_model._simple_source import SimpleFit
from sublens.fitting.parts import _tuning as tuning
from sublens.fitting.parts._rough_fit import RoughFit
from sublens.fitting.prepare._parts import Ring
from sublens.fitting.prepare._prepared_image import PreparedImage
from sublens.inversion._rays import RayTracer
from sublens.lens._images import image_positions
from sublens.lens.further_sources import FurtherSource

log = logging.getLogger(__name__)


def _seen_at(fit: SimpleFit) -> complex:
    """Returns the outermost image of the centre of a simple source's light."""
    fluxes = fit.fluxes * (fit.credits >= min(0.5, fit.credits.max())) + 1e-300
    images = image_positions(RayTracer(fit.lens), fit.lens.host, np.average(fit.sources, weights=fluxes))
    return complex(images[0] if images.size else fit.lens.host.centre + fit.lens.host.b)


def ring_in(image: PreparedImage, ratios: tuple[float, float], stated: int | None) -> Ring | None:
    """Seeks a ring beyond the image's own whose distance ratio lies in this range."""
    assert image.first_model
    nearer = image.parts.rings[-1] if image.parts.rings else None
    least = tuning.LEAST_RADIUS_RATIO * (nearer.lens.host.b / image.radius if nearer else 1)
    radii = max(least, ratios[0] / tuning.RADIUS_ALLOWANCE), ratios[1] * tuning.RADIUS_ALLOWANCE
    if radii[0] >= radii[1] or not (found := two_rings(image.first_model, radii)):
        return None
    first, second, _ = found
    b, seen = first.lens.host.b, second.lens.host.b / first.lens.host.b
    if stated is None and seen < 1.01 * least:  # It is pressing toward the first ring, and so is part of that source.
        return None
    ratio = float(np.clip(seen - tuning.SOURCE_MASS, *ratios))
    place = nearer.middle if nearer else _seen_at(first)
    mass = float(np.clip(seen - ratio, tuning.SOURCE_MASS / 2, 3 * tuning.SOURCE_MASS)) * b
    source = FurtherSource(distance_ratio=ratio, b=mass, x=place.real, y=place.imag)
    lens, light = second.lens.model_copy(update={"further_sources": None}), image.first_model.lensed_light(second)
    return Ring(source, lens, light, _seen_at(second), stated, plane=len(image.parts.rings) + 1)


def is_needed(image: PreparedImage, without: PreparedImage, settings: LensFile) -> bool:
    """Tells whether the image's ring is another source's, by comparison with one source that has the arcs of both.

    That one may do best with either host: the image's own, or that which was found `without` the ring.
    """
    assert without.first_model
    alone = min(
        RoughFit(image.with_one_source(), settings, start).mode.cost for start in (None, without.first_model.best)
    )
    gain = (alone - RoughFit(image, settings).mode.cost) / 2
    log.debug("a second source raises ln E by %.0f", gain)
    return gain > tuning.RING_LN_EVIDENCE
