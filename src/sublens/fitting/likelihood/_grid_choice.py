"""Chooses how finely a real image's source is pixelised, and its pixels are traced."""

import math
from collections.abc import Sequence, Set
from dataclasses import replace

import numpy as np

from sublens.errors import InputError
from sublens.fitting.config._plan import Plan
from sublens.fitting.likelihood import _tuning as tuning
from sublens.fitting.likelihood._likelihood import Likelihood, rays_for
from sublens.fitting.likelihood._modes import Mode
from sublens.fitting.prepare._prepared_image import PreparedImage
from sublens.inversion._size import SAFE_SIDE, too_large
from sublens.inversion.evidence import smooth_source
from sublens.inversion.settings import Source
from sublens.lens.model import Lens


def coarse_grid(image: PreparedImage) -> Source:
    """Returns the grid for the host alone. Coarse pixels get more rays, since one could miss a central image."""
    return Source(
        cells_per_side=tuning.HOST_SIDE,
        rays_per_side=2 if image.radius < tuning.ONE_RAY_RING_PIXELS / 2 * image.dataset.resolution else 1,
    )


def first_grid(image: PreparedImage, plan: Plan) -> Source:
    """Returns the cells and rays with which to search: those of the lens file, or else the fit's own."""
    source = plan.search_source
    rays = source.rays_per_side if "rays_per_side" in plan.source.model_fields_set else rays_for(image)
    side = source.cells_per_side or tuning.SHAPING_SIDE
    return source.model_copy(update={"cells_per_side": side, "rays_per_side": rays})


def for_a_search(likelihood: Likelihood, plan: Plan) -> Likelihood:
    """Returns the same likelihood on the `first_grid`. A search only proposes places, and so needs no finer one."""
    cells = first_grid(likelihood.image, plan).model_dump(include={"cells_per_side", "rays_per_side"})
    return replace(likelihood, source=likelihood.source.model_copy(update=cells))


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
    finer = with_twice_the_cells(first_grid(image, plan))
    if excess := too_large(smooth_source(image.dataset, finer), lens):
        raise InputError(
            f"source.cells_per_side: {side} is too many for these data. A candidate is checked with"
            f" {finer.cells_per_side} a side, and {excess}; give at most {4 * int(SAFE_SIDE / math.sqrt(2) / 4)},"
            " or leave it to the fit"
        )


def converged_grid(likelihood: Likelihood, no_subhalo: Mode, candidate: Mode, stated: Set[str]) -> dict[str, int]:
    """Returns the fewest rays and cells, unless `stated`, that give these lenses the evidences of a far finer grid."""

    def costs(changes: dict[str, int]) -> np.ndarray:
        evidence = replace(likelihood, source=likelihood.source.model_copy(update=changes)).evidence
        inversions = (evidence.invert(mode.lens, mode.regularization) for mode in (no_subhalo, candidate))
        return np.array([each.minus_2_ln_evidence if each else np.nan for each in inversions])

    def fewest(key: str, counts: Sequence[int]) -> int:
        *counts, finest = counts
        limit = costs({key: finest})
        tolerance = 2 * max(tuning.CONVERGED_DELTA, tuning.CONVERGED_SHARE * abs(limit[0] - limit[1]) / 2)
        for count in counts[:-1]:
            errors = costs({key: count}) - limit
            # The two errors can agree by chance while both are large.
            if abs(errors[0] - errors[1]) < tolerance and abs(errors[1]) < tuning.CONVERGED_RATIO * tolerance:
                return count
        return counts[-1]

    rays = likelihood.source.rays_per_side
    ladders = {"rays_per_side": (rays, rays + 1, rays + 2, 2 * rays + 2), "cells_per_side": tuning.GRID_SIDES}
    return {key: fewest(key, counts) for key, counts in ladders.items() if key not in stated}
