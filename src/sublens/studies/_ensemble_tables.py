"""Sums up the fits to many noise realisations."""

import math
from typing import Any

import numpy as np
import pandas as pd

from sublens import estimator
from sublens.fitting.posterior import QUANTILES, Posterior
from sublens.simulation._scenario import Scenario
from sublens.studies._blind_fits import worst_of

_MEDIAN = QUANTILES.index(0.5)


def _width(quantiles: list[float], percent: int) -> float:
    low95, low68, _, high68, high95 = quantiles
    return high68 - low68 if percent == 68 else high95 - low95


def recovery_rows(
    name: str, grid: str, scenario: Scenario, quantiles: list[dict[str, list[float]]]
) -> list[dict[str, Any]]:
    """The medians' bias, scatter and worst error, and the intervals' coverage, from each realisation's `QUANTILES`."""
    truth, distances = scenario.model, scenario.distances
    targets: list[tuple[str, str, Any]] = [("alpha", "alpha", truth.host.alpha)]
    # The first fitted subhalo is compared with the true one nearest to it. Its place may have been held fixed.
    x, y = (quantiles[0][axis][_MEDIAN] if axis in quantiles[0] else 0.0 for axis in ("x_s", "y_s"))
    if (index := truth.nearest_subhalo(complex(x, y))) is not None:
        own = estimator.measure(truth, distances, index)
        in_fitted_radius = [
            estimator.effective_mass(truth, fit["radius"][_MEDIAN], distances, index) for fit in quantiles
        ]
        targets[:0] = [
            ("effective_mass", "effective_mass", np.array(in_fitted_radius)),
            ("effective_mass_own", "effective_mass", own.effective_mass or math.nan),
            ("total_mass", "total_mass", own.total_mass),
        ]
    rows = []
    for quantity, column, true in targets:
        if column not in quantiles[0]:
            continue
        low95, low68, median, high68, high95 = np.array([fit[column] for fit in quantiles]).T / true - 1
        scatter = median.std(ddof=1)
        rows.append(
            {"scenario": name, "grid": grid, "quantity": quantity, "seeds": len(median), "bias": median.mean()}
            | {"bias_error": scatter / math.sqrt(len(median)), "scatter": scatter}
            | {"cover_68": np.mean((low68 < 0) & (high68 > 0)), "cover_95": np.mean((low95 < 0) & (high95 > 0))}
            | {"worst": worst_of(pd.Series(median))}
        )
    return rows


def short_against_full(short: dict[str, Any], full: Posterior) -> list[dict[str, Any]]:
    """The short chains' median, in the full ones' σ, and their intervals' widths over the full ones'."""
    rows = []
    for name in [name for name in ("effective_mass", "total_mass", "alpha") if name in full.samples]:
        ours, theirs = short["quantiles"][name], full.quantiles(name)
        widths = {f"width_{level}": _width(ours, level) / _width(theirs, level) for level in (68, 95)}
        shift = (ours[_MEDIAN] - theirs[_MEDIAN]) / np.nanstd(full.samples[name])
        rows.append(
            {"scenario": short["scenario"], "grid": short["grid"], "quantity": name, "shift_sigma": shift} | widths
        )
    return rows
