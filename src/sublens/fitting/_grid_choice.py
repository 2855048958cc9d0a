"""Chooses how finely a real image's source is pixelised, and its pixels are traced."""

import math
from dataclasses import replace

from sublens.fitting._bounds import Bounds
from sublens.fitting._likelihood import Likelihood
from sublens.fitting._modes import refine
from sublens.fitting._plan import Plan
from sublens.fitting._prepared_image import PreparedImage
from sublens.inversion.settings import Source
from sublens.lens.model import Lens

_SIDES = (16, 20, 24, 28, 36, 44)
_FEWEST_ADAPTIVE = 24
# More cells cost time, so they must lower −2 ln E by this much.
_WORTH_MORE_CELLS = 10.0
# One ray a pixel is enough for a ring whose radius is this many pixels.
_FINE_RING = 80
_MOST_RAYS_PER_SIDE, _MOST_CELLS_PER_SIDE = 8, 128


def coarse_grid(image: PreparedImage) -> Source:
    """For the host alone. An image near the host's centre is smaller than a pixel, and one ray could miss it."""
    return Source(
        cells_per_side=_SIDES[1], rays_per_side=2 if image.radius < _FINE_RING / 2 * image.dataset.resolution else 1
    )


def needs_more_rays(image: PreparedImage, plan: Plan) -> bool:
    """Whether the pixels are coarse, and the number of rays is ours to choose."""
    is_ours = plan.source.grid != "paper" and "rays_per_side" not in plan.source.model_fields_set
    return is_ours and image.radius < _FINE_RING * image.dataset.resolution


def with_twice_the_rays(source: Source) -> Source:
    return source.model_copy(update={"rays_per_side": min(_MOST_RAYS_PER_SIDE, 2 * source.rays_per_side)})


def with_twice_the_cells(source: Source) -> Source:
    assert source.cells_per_side
    side = 4 * math.ceil(math.sqrt(2) * source.cells_per_side / 4)
    return source.model_copy(update={"cells_per_side": min(_MOST_CELLS_PER_SIDE, side)})


def best_cells_per_side(image: PreparedImage, source: Source, lens: Lens, bounds: Bounds) -> int:
    """The number beyond which the evidence stops improving.

    The host is refitted on each grid, since it has settled where the nodes of its own suit the source's knots.
    """
    best, least = _SIDES[0], math.inf
    for index, side in enumerate(_SIDES):
        evidence = image.evidence(source.model_copy(update={"cells_per_side": side}))
        cost = refine(evidence, lens, evidence.best_regularization(lens), bounds, iterations=6, tolerance=2.0).cost
        if cost < least - _WORTH_MORE_CELLS:
            best, least = side, cost
        elif index > _SIDES.index(best) + 1:
            break
    return best


def best_adaptive_side(likelihood: Likelihood) -> int:
    """As `best_cells_per_side`, upward from the likelihood's own. An adaptive prior pays little for more cells."""
    assert likelihood.source.cells_per_side
    sides = [side for side in _SIDES if side >= max(likelihood.source.cells_per_side, _FEWEST_ADAPTIVE)]
    best, least = sides[0], math.inf
    for side in sides:
        finer = replace(likelihood, source=likelihood.source.model_copy(update={"cells_per_side": side}))
        if (cost := finer.mean_cost) > least:
            break
        if cost < least - _WORTH_MORE_CELLS:
            best, least = side, cost
    return best
