"""Chooses how finely a real image's source is pixelised, and its pixels are traced."""

import math
from dataclasses import replace

from sublens.errors import InputError
from sublens.fitting.config._bounds import Bounds
from sublens.fitting.config._plan import Plan
from sublens.fitting.likelihood import _tuning as tuning
from sublens.fitting.likelihood._likelihood import Likelihood
from sublens.fitting.likelihood._modes import refine
from sublens.fitting.prepare._prepared_image import PreparedImage
from sublens.inversion._size import SAFE_SIDE, too_large
from sublens.inversion.evidence import smooth_source
from sublens.inversion.settings import Source
from sublens.lens.model import Lens


def coarse_grid(image: PreparedImage) -> Source:
    """Returns the grid for the host alone. Coarse pixels get more rays, since one could miss a central image."""
    return Source(
        cells_per_side=tuning.GRID_SIDES[1],
        rays_per_side=2 if image.radius < tuning.ONE_RAY_RING_PIXELS / 2 * image.dataset.resolution else 1,
    )


def needs_more_rays(image: PreparedImage, plan: Plan) -> bool:
    """Tells whether the pixels are coarse, and the lens file leaves the number of rays to the fit."""
    is_ours = plan.source.grid != "paper" and "rays_per_side" not in plan.source.model_fields_set
    return is_ours and image.radius < tuning.ONE_RAY_RING_PIXELS * image.dataset.resolution


def with_twice_the_rays(source: Source) -> Source:
    """Doubles the rays along a pixel's side, even beyond a lens file's limit, or a check would test nothing."""
    return source.model_copy(update={"rays_per_side": 2 * source.rays_per_side})


def with_twice_the_cells(source: Source) -> Source:
    """Roughly doubles the number of the source's cells, even beyond a lens file's limit."""
    assert source.cells_per_side
    return source.model_copy(update={"cells_per_side": 4 * math.ceil(math.sqrt(2) * source.cells_per_side / 4)})


def check_grid_size(image: PreparedImage, plan: Plan, lens: Lens) -> None:
    """Refuses a stated grid if the finest that the fit may need, which is that of a check, would be too large."""
    if not (side := plan.source.cells_per_side):
        return
    source = with_twice_the_rays(plan.search_source) if needs_more_rays(image, plan) else plan.search_source
    finer = with_twice_the_cells(source)
    if excess := too_large(smooth_source(image.dataset, finer), lens):
        raise InputError(
            f"source.cells_per_side: {side} is too many for these data. A candidate is checked with"
            f" {finer.cells_per_side} a side, and {excess}; give at most {4 * int(SAFE_SIDE / math.sqrt(2) / 4)},"
            " or leave it to the fit"
        )


def best_cells_per_side(image: PreparedImage, source: Source, lens: Lens, bounds: Bounds) -> int:
    """Returns the number of cells along a side beyond which the evidence stops improving.

    The host is refitted on each grid, since it has settled where the nodes of its own suit the source's knots.
    """
    best, least = tuning.GRID_SIDES[0], math.inf
    for index, side in enumerate(tuning.GRID_SIDES):
        evidence = image.evidence(source.model_copy(update={"cells_per_side": side}))
        cost = refine(
            evidence,
            lens,
            evidence.best_regularization(lens),
            bounds,
            iterations=tuning.GRID_TRIAL_ITERATIONS,
            tolerance=tuning.GRID_TRIAL_TOLERANCE,
        ).cost
        if cost < least - tuning.FINER_GRID_GAIN:
            best, least = side, cost
        elif index > tuning.GRID_SIDES.index(best) + 1:
            break
    return best


def best_adaptive_side(likelihood: Likelihood) -> int:
    """Returns the best side for an adaptive grid, whose prior pays little for more cells, from the present one up."""
    assert likelihood.source.cells_per_side
    sides = [
        side
        for side in tuning.GRID_SIDES
        if side >= max(likelihood.source.cells_per_side, tuning.SMALLEST_ADAPTIVE_SIDE)
    ]
    best, least = sides[0], math.inf
    for side in sides:
        finer = replace(likelihood, source=likelihood.source.model_copy(update={"cells_per_side": side}))
        if (cost := finer.mean_cost) > least:
            break
        if cost < least - tuning.FINER_GRID_GAIN:
            best, least = side, cost
    return best
