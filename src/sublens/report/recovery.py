"""Fits beside the truths that they should recover."""

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import pandas as pd

from sublens import estimator
from sublens.lens.distances import Distances
from sublens.lens.model import Lens
from sublens.posterior import Posterior
from sublens.scenario import Scenario

_DRAWS = 1000
# Every sample of a posterior is compared with the same truth.
_measure_once = lru_cache(maxsize=8)(estimator.measure)


def counterparts(truth: Lens, lens: Lens) -> list[int | None]:
    """The true subhalo that each fitted one stands for: paired off, the closest first. None for a spare."""
    pairs = itertools.product(enumerate(lens.subhalos), enumerate(truth.subhalos))
    found: list[int | None] = [None] * len(lens.subhalos)
    for (index, _), (true, _) in sorted(pairs, key=lambda pair: abs(pair[0][1].centre - pair[1][1].centre)):
        if found[index] is None and true not in found:
            found[index] = true
    return found


def error_within(radius: float, truth: Lens, true: int, lens: Lens, index: int, distances: Distances) -> float:
    """That of the effective mass, with the fit and the truth both taken within `radius`."""
    fitted = estimator.effective_mass(lens, radius, distances, index)
    return fitted / estimator.effective_mass(truth, radius, distances, true) - 1


def compare(truth: Lens, lens: Lens, distances: Distances, index: int = 0) -> dict[str, float]:
    """One fitted subhalo and its counterpart. Errors are fit/true − 1, and NaN with no δθc or no counterpart.

    The true m̃ is taken two ways: within the fit's δθc, as the paper does, and within the true lens's `own`.
    """
    nan, fitted, subhalo = math.nan, estimator.measure(lens, distances, index), lens.perturbers[index]
    radius, approximate = fitted.radius or nan, estimator.approximate_radius(lens, index) or nan
    values = {
        "total_fit": fitted.total_mass,
        "radius_kpc": radius * lens.distances_to(index, distances).kpc_per_arcsec,
        "effective_fit": fitted.effective_mass or nan,
        "numerical": radius,
        "general": estimator.general_radius(lens, index) or nan,
        "approx": approximate,
    }
    true = counterparts(truth, lens)[index]
    # With no counterpart the fit is compared with itself, only to name the columns that are then left empty.
    against, true_index = (lens, index) if true is None else (truth, true)
    measured, b_s = _measure_once(against, distances, true_index), getattr(subhalo, "b_s", nan)
    own, other = measured.effective_mass or nan, against.perturbers[true_index]
    errors = {
        "total_true": measured.total_mass,
        "effective_true": estimator.effective_mass(against, radius, distances, true_index),
        "total_error": fitted.total_mass / measured.total_mass - 1,
        "effective_error": error_within(radius, against, true_index, lens, index, distances),
        "effective_true_own": own,
        "effective_error_own": values["effective_fit"] / own - 1,
        "effective_error_approx": error_within(approximate, against, true_index, lens, index, distances),
        "einstein_mass_ratio": float(subhalo.enclosed_mass(b_s) / other.enclosed_mass(b_s)),
        "position_error": float(abs(subhalo.centre - other.centre)),
    }
    return values | (dict.fromkeys(errors, nan) if true is None else errors)


@dataclass(frozen=True)
class Recovery:
    """One scenario's fit on one grid."""

    name: str
    grid: str
    scenario: Scenario
    posterior: Posterior
    index: int = 0
    """Which fitted subhalo is compared."""

    @property
    def label(self) -> str:
        return f"{self.name} #{self.index + 1}" if self.index else self.name

    @cached_property
    def best(self) -> dict[str, float]:
        return compare(self.scenario.model, self.posterior.lens, self.scenario.distances, self.index)

    @cached_property
    def sampled(self) -> pd.DataFrame:
        """`compare` over the posterior."""
        truth, distances = self.scenario.model, self.scenario.distances
        return pd.DataFrame(compare(truth, lens, distances, self.index) for lens, _ in self.posterior.draws(_DRAWS))

    def row(self, columns: list[str], with_intervals: list[str]) -> dict[str, Any]:
        """Values at the best fit, then the ends of some central 95 % intervals."""
        ends = {"low": 0.025, "high": 0.975}
        intervals = {f"{c}_{end}": self.sampled[c].quantile(p) for c in with_intervals for end, p in ends.items()}
        values = {column: self.best[column] for column in columns}
        return {"scenario": self.label, **values, **intervals, "converged": self.posterior.converged}


def read_fits(scenarios: dict[str, Scenario], paths: list[Path]) -> list[Recovery]:
    """From files named `scenario.grid.npz`, in the order given."""
    fits = []
    for path in paths:
        name, grid = path.stem.split(".")
        fits.append(Recovery(name, grid, scenarios[name], Posterior.read(path)))
    return fits


def each_subhalo(fits: list[Recovery]) -> list[Recovery]:
    return [replace(fit, index=index) for fit in fits for index in range(len(fit.posterior.lens.subhalos))]


def all_converged(fits: list[Recovery]) -> bool:
    return all(fit.posterior.converged for fit in fits)
