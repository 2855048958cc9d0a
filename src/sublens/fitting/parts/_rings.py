"""Finds the arcs of further sources, and tests them with pixelised ones."""

import numpy as np

from sublens.data._arcs_in_a_frame import ArcsInAFrame
from sublens.fitting.config._lens_file import LensFile
from sublens.fitting.first_model._second_ring import two_rings
from sublens.fitting.first_model._simple_source import SimpleFit
from sublens.fitting.likelihood._grid_choice import coarse_grid
from sublens.fitting.parts import _tuning as tuning
from sublens.fitting.parts._rough_fit import RoughFit
from sublens.fitting.prepare._parts import Ring
from sublens.fitting.prepare._prepared_image import PreparedImage
from sublens.inversion._rays import RayTracer, Tracer
from sublens.inversion.sources.smooth import SmoothSource
from sublens.lens._images import image_positions
from sublens.lens.further_sources import FurtherSource
from sublens.lens.model import Lens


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


def encircles(ring: Ring, image: PreparedImage) -> bool:
    """Tells whether one host makes both rings. Without a true ring's light, any misfit may be taken for a lens."""
    host = ring.lens.host
    is_larger = host.b > (1 + tuning.LEAST_RADIUS_RATIO) / 2 * image.radius
    return is_larger and abs(host.centre - image.centre) < tuning.SAME_CENTRE * image.radius


class _Unlensed(SmoothSource):
    """Smooth light that lies in front of the lens, such as the galaxy's spiral arms."""

    def ray_tracer(self, lens: Lens) -> Tracer:
        return lambda positions: positions


def _cost_if_unlensed(fit: RoughFit) -> float:
    image, lens, (first, _) = fit.image, fit.mode.lens, fit.evidence.sources
    arcs = ArcsInAFrame(image.data.mask, image.data.pixel_scale, image.ring_weights[0]).arcs
    evidence = fit.evidence.with_sources([first, _Unlensed(first.dataset, coarse_grid(image), arcs)])
    inversion = evidence.invert(lens, evidence.best_regularization(lens, tolerance=0.3))
    return inversion.minus_2_ln_evidence + fit.mode.prior_penalty if inversion else np.inf


def is_needed(image: PreparedImage, without: PreparedImage, settings: LensFile) -> bool:
    """Tells whether the image's ring is another source's, and is neither unlensed light nor more of the first source.

    One source may do best with either host: the image's own, or that which was found `without` the ring.
    """
    assert without.first_model
    both, alone = RoughFit(image, settings), image.with_one_source()
    needed, starts = both.mode.cost + 2 * tuning.RING_LN_EVIDENCE, (None, without.first_model.best)
    return _cost_if_unlensed(both) > needed and all(RoughFit(alone, settings, s).mode.cost > needed for s in starts)
