"""Fits beside the truths that they should recover."""

import itertools
import math
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any

import pandas as pd

from sublens import estimator
from sublens.fitting.posterior import Posterior
from sublens.lens.distances import Distances
from sublens.lens.model import Lens
from sublens.simulation._scenario import Scenario

_DRAWS = 1000
_AGAINST_TRUTH = (
    "total_true",
    "effective_true",
    "total_error",
    "effective_error",
    "effective_true_own",
    "effective_error_own",
    "effective_error_approx",
    "einstein_mass_ratio",
    "position_error",
)


def counterparts(truth: Lens, lens: Lens) -> list[int | None]:
    """The true subhalo that each fitted one stands for: paired off, the closest first. None for a spare."""
    pairs = itertools.product(enumerate(lens.subhalos), enumerate(truth.subhalos))
    found: list[int | None] = [None] * len(lens.subhalos)
    for (index, _), (true, _) in sorted(pairs, key=lambda pair: abs(pair[0][1].centre - pair[1][1].centre)):
        if found[index] is None and true not in found:
            found[index] = true
    return found


def error_within(radius: float, truth: Lens, true: int, lens: Lens, index: int, distances: Distances) -> float:
    """Equation 8 of the paper says that this is near 0: fitted over true effective mass within `radius`, less 1."""
    fitted = estimator.effective_mass(lens, radius, distances, index)
    return fitted / estimator.effective_mass(truth, radius, distances, true) - 1


class Truth:
    """A true lens, with which many fits are compared. Each of its subhalos is measured once."""

    def __init__(self, lens: Lens, distances: Distances) -> None:
        self.lens, self.distances = lens, distances
        self._measured = [estimator.measure(lens, distances, index) for index in range(len(lens.subhalos))]

    def _errors(self, true: int, lens: Lens, index: int, fitted: dict[str, float]) -> dict[str, float]:
        truth, distances, subhalo = self.lens, self.distances, lens.subhalos[index]
        total, own = self._measured[true].total_mass, self._measured[true].effective_mass or math.nan
        b_s = getattr(subhalo, "b_s", math.nan)
        within_b_s = estimator.projected_mass(lens, b_s, distances, index)
        return {
            "total_true": total,
            "effective_true": estimator.effective_mass(truth, fitted["numerical"], distances, true),
            "total_error": fitted["total_fit"] / total - 1,
            "effective_error": error_within(fitted["numerical"], truth, true, lens, index, distances),
            "effective_true_own": own,
            "effective_error_own": fitted["effective_fit"] / own - 1,
            "effective_error_approx": error_within(fitted["approx"], truth, true, lens, index, distances),
            "einstein_mass_ratio": float(within_b_s / estimator.projected_mass(truth, b_s, distances, true)),
            "position_error": float(abs(subhalo.centre - truth.subhalos[true].centre)),
        }

    def compare(self, lens: Lens, index: int, true: int | None) -> dict[str, float]:
        """A fitted subhalo and its counterpart `true`. Errors are fit/true − 1, and NaN with no δθc or no counterpart.

        The true m̃ is taken two ways: within the fit's δθc, as the paper does, and within the true lens's `own`.
        """
        measured = estimator.measure(lens, self.distances, index)
        radius = measured.radius or math.nan
        fitted = {
            "total_fit": measured.total_mass,
            "radius_kpc": radius * lens.distances_to(index, self.distances).kpc_per_arcsec,
            "effective_fit": measured.effective_mass or math.nan,
            "numerical": radius,
            "general": estimator.general_radius(lens, index) or math.nan,
            "approx": estimator.approximate_radius(lens, index) or math.nan,
        }
        return fitted | (
            dict.fromkeys(_AGAINST_TRUTH, math.nan) if true is None else self._errors(true, lens, index, fitted)
        )

    def compare_with_nearest(self, lens: Lens, index: int = 0) -> dict[str, float]:
        return self.compare(lens, index, counterparts(self.lens, lens)[index])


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
    def _truth(self) -> Truth:
        return Truth(self.scenario.model, self.scenario.distances)

    @cached_property
    def best(self) -> dict[str, float]:
        return self._truth.compare_with_nearest(self.posterior.lens, self.index)

    @cached_property
    def sampled(self) -> pd.DataFrame:
        """The same over the posterior. A rejected step repeats a lens, which is compared only once."""
        compared = cache(partial(self._truth.compare_with_nearest, index=self.index))
        return pd.DataFrame(compared(lens) for lens, _ in self.posterior.draws(_DRAWS))

    @property
    def left_out(self) -> dict[str, float]:
        """A column for a table of intervals, if some samples have no δθc and so are not in them."""
        share = self.posterior.share_without_radius(self.index)
        return {"share_without_radius": share} if share else {}

    def row(self, columns: list[str], with_intervals: list[str]) -> dict[str, Any]:
        """Values at the best fit, then the ends of some central 95 % intervals."""
        ends = {"low": 0.025, "high": 0.975}
        intervals = {f"{c}_{end}": self.sampled[c].quantile(p) for c in with_intervals for end, p in ends.items()}
        values = {column: self.best[column] for column in columns}
        return {"scenario": self.label, **values, **intervals, "converged": self.posterior.converged} | self.left_out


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
