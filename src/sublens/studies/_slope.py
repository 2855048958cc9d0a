"""Why the paper's grid prefers a steep host.

Along the mass-sheet degeneracy the image barely changes, while the source grows, and moves outward, as α. Two
things then remove cells: the magnification falls as 1/α², so fewer split, and the source runs into the fixed
limits, which crop its box. The evidence is followed along that line as published, then without the limits, and
then with the splitting threshold also scaled to split the same cells at every α.
"""

from contextlib import suppress
from typing import Any

import numpy as np

from sublens.data.imaging.observation import Observation
from sublens.errors import InputError
from sublens.fitting.likelihood._modes import Mode, profile_along
from sublens.inversion.evidence import Evidence
from sublens.inversion.settings import Source
from sublens.lens.model import Lens
from sublens.lens.parameters import with_parameters
from sublens.simulation._fitting import set_up_fit
from sublens.simulation._scenario import Scenario

_SLOPES = (0.9, 1.0, 1.1, 1.2, 1.25, 1.3, 1.35, 1.4)
# The paper's evidence is rough, so it is averaged over lenses this close in b, which is well within its error.
_NUDGES = np.linspace(-2e-4, 2e-4, 9)


def _terms(evidence: Evidence, lens: Lens) -> dict[str, float]:
    """Without the penalty for light outside the mask."""
    regularization, values = evidence.best_regularization(lens, tolerance=0.1), []
    for nudge in _NUDGES:
        if inversion := evidence.invert(with_parameters(lens, {"b": lens.host.b * (1 + nudge)}), regularization):
            source_cost = inversion.roughness + inversion.occam
            values.append((inversion.chi2 + source_cost, inversion.chi2, source_cost, inversion.source.size))
    means = np.mean(values, axis=0).tolist() if values else [np.nan] * 4
    return dict(zip(("minus_2_ln_evidence", "chi2", "source_cost", "cells"), means, strict=True))


def _paper_grids(source: Source, alpha: float) -> dict[str, Source]:
    threshold = source.split_magnification
    return {
        "paper": Source(grid="paper", split_magnification=threshold, limits=source.limits),
        "no limits": Source(grid="paper", split_magnification=threshold),
        "no limits, scaled splitting": Source(grid="paper", split_magnification=threshold / alpha**2),
    }


def follow_slope(scenario: Scenario, observation: Observation, mode: Mode) -> list[dict[str, Any]]:
    """The evidence's terms on each grid, at the smooth grid's best lens for each of a few fixed slopes."""
    image, plan = set_up_fit(scenario, observation)
    smooth, rows = image.evidence(plan.search_source), []
    for alpha, best in profile_along(smooth, mode, plan.bounds, "alpha", _SLOPES):
        evidences: dict[str, Evidence] = {}
        grids = {} if scenario.interferometer else _paper_grids(scenario.source, alpha)
        with suppress(InputError):  # An image can be too faint for the paper's grid.
            evidences |= {name: image.evidence(source) for name, source in grids.items()}
        evidences["smooth"] = smooth
        rows += [{"alpha": alpha, "grid": name} | _terms(evidence, best.lens) for name, evidence in evidences.items()]
    return sorted(rows, key=lambda row: row["alpha"])
