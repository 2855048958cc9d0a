"""Why the paper's grid prefers a steep host.

Along the mass-sheet degeneracy the image barely changes, while the source grows as α and so the magnification
falls as 1/α². Fewer cells then pass the splitting threshold. The evidence is followed along that line with the
splitting as published, with its threshold scaled to split the same cells at every α, and with none.
"""

from typing import Any

import numpy as np

from sublens.imaging.observation import Observation
from sublens.inference.modes import Mode, refine
from sublens.inversion.grids import Grid, best_regularization
from sublens.inversion.paper_grid import PaperGrid
from sublens.inversion.settings import Source
from sublens.inversion.smooth_grid import SmoothGrid
from sublens.lens.model import Lens
from sublens.parameters import with_parameters
from sublens.scenario import Scenario

_SLOPES = np.linspace(0.9, 1.4, 6)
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
    smooth, rows = SmoothGrid(observation, Source()), []
    threshold = scenario.source.split_magnification
    for leg in (_SLOPES[mode.lens.host.alpha > _SLOPES][::-1], _SLOPES[mode.lens.host.alpha <= _SLOPES]):
        current = mode
        for alpha in leg.tolist():
            current = refine(smooth, current.lens, current.regularization, scenario.priors | {"alpha": alpha})
            variants = {"paper": threshold, "scaled splitting": threshold / alpha**2, "no splitting": 1e30}
            grids: dict[str, Grid] = {"smooth": smooth}
            for name, value in variants.items():
                settings = Source(grid="paper", limits=scenario.source.limits, split_magnification=value)
                grids[name] = PaperGrid(observation, settings)
            rows += [{"alpha": alpha, "grid": name} | _terms(grid, current.lens) for name, grid in grids.items()]
    return sorted(rows, key=lambda row: row["alpha"])
