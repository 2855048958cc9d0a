"""Why the paper's grid prefers a steep host.

Along the mass-sheet degeneracy the image barely changes, while the source grows, and moves outward, as α. Two
things then remove cells: the magnification falls as 1/α², so fewer split, and the source runs into the fixed
limits, which crop its box. The evidence is followed along that line as published, then without the limits, and
then with the splitting threshold also scaled to split the same cells at every α.
"""

from contextlib import suppress
from typing import Any

import numpy as np

from sublens.errors import InputError
from sublens.imaging.observation import Observation
from sublens.inference.modes import Mode, refine
from sublens.inversion.grids import Grid, best_regularization
from sublens.inversion.paper_grid import PaperGrid
from sublens.inversion.settings import Source
from sublens.inversion.smooth_grid import SmoothGrid
from sublens.lens.model import Lens
from sublens.parameters import with_parameters
from sublens.scenario import Scenario

_SLOPES = np.array([0.9, 1.0, 1.1, 1.2, 1.25, 1.3, 1.35, 1.4])
# The paper's evidence is rough, so it is averaged over lenses this close in b, which is well within its error.
_NUDGES = np.linspace(-2e-4, 2e-4, 9)


def _terms(grid: Grid, lens: Lens) -> dict[str, float]:
    regularization = best_regularization(grid, lens)
    nudged = [grid.invert(with_parameters(lens, {"b": lens.host.b * (1 + n)}), regularization) for n in _NUDGES]
    values = [(i.chi2 + i.roughness + i.occam, i.chi2, i.roughness + i.occam, i.source.size) for i in nudged if i]
    means = np.mean(values, axis=0).tolist() if values else [np.nan] * 4
    return dict(zip(("minus_2_ln_evidence", "chi2", "source_cost", "cells"), means, strict=True))


def follow_slope(scenario: Scenario, observation: Observation, mode: Mode) -> list[dict[str, Any]]:
    """The evidence's terms on each grid, at the smooth grid's best lens for each of a few fixed slopes."""
    smooth, rows = SmoothGrid(observation, scenario.source if scenario.source.grid == "smooth" else Source()), []
    threshold = scenario.source.split_magnification
    for leg in (_SLOPES[mode.lens.host.alpha > _SLOPES][::-1], _SLOPES[mode.lens.host.alpha <= _SLOPES]):
        current = mode
        for alpha in leg.tolist():
            current = refine(smooth, current.lens, current.regularization, {**scenario.bounds, "alpha": alpha})
            variants = {
                "paper": Source(grid="paper", split_magnification=threshold, limits=scenario.source.limits),
                "no limits": Source(grid="paper", split_magnification=threshold),
                "no limits, scaled splitting": Source(grid="paper", split_magnification=threshold / alpha**2),
            }
            grids: dict[str, Grid] = {}
            with suppress(InputError):  # An image can be too faint for the paper's grid.
                grids |= {name: PaperGrid(observation, settings) for name, settings in variants.items()}
            grids["smooth"] = smooth
            rows += [{"alpha": alpha, "grid": name} | _terms(grid, current.lens) for name, grid in grids.items()]
    return sorted(rows, key=lambda row: row["alpha"])
