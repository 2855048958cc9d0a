"""Fits beside the truths that they should recover."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from sublens import estimator
from sublens.lens.distances import Distances
from sublens.lens.model import Lens
from sublens.posterior import Posterior
from sublens.scenario import Scenario

_DRAWS = 1000


def compare(truth: Lens, lens: Lens, distances: Distances) -> dict[str, float]:
    """The first subhalo's masses, true and fitted. Errors are fit/true − 1, and NaN where there is no δθc.

    The true m̃ is taken two ways: within the fit's δθc, as the paper does, and within the true lens's `own`.
    """
    true, fitted = estimator.measure(truth, distances), estimator.measure(lens, distances)
    nan = float("nan")

    def error_within(radius: float) -> float:
        return (
            estimator.effective_mass(lens, radius, distances) / estimator.effective_mass(truth, radius, distances) - 1
        )

    radius, approximate = fitted.radius or nan, estimator.approximate_radius(lens) or nan
    effective, own = fitted.effective_mass or nan, true.effective_mass or nan
    b_s = getattr(lens.subhalos[0], "b_s", nan)
    return {
        "total_true": true.total_mass,
        "total_fit": fitted.total_mass,
        "radius_kpc": radius * distances.kpc_per_arcsec,
        "effective_true": estimator.effective_mass(truth, radius, distances),
        "effective_fit": effective,
        "total_error": fitted.total_mass / true.total_mass - 1,
        "effective_error": error_within(radius),
        "effective_true_own": own,
        "effective_error_own": effective / own - 1,
        "effective_error_approx": error_within(approximate),
        "einstein_mass_ratio": float(lens.perturbers[0].enclosed_mass(b_s) / truth.perturbers[0].enclosed_mass(b_s)),
        "numerical": radius,
        "general": estimator.general_radius(lens) or nan,
        "approx": approximate,
    }


@dataclass(frozen=True)
class Recovery:
    """One scenario's fit on one grid."""

    name: str
    grid: str
    scenario: Scenario
    posterior: Posterior

    @cached_property
    def best(self) -> dict[str, float]:
        return compare(self.scenario.model, self.posterior.lens, self.scenario.distances)

    @cached_property
    def sampled(self) -> pd.DataFrame:
        """`compare` over the posterior."""
        distances = self.scenario.distances
        return pd.DataFrame(compare(self.scenario.model, lens, distances) for lens, _ in self.posterior.draws(_DRAWS))

    def row(self, columns: list[str], with_intervals: list[str]) -> dict[str, Any]:
        """Values at the best fit, then the ends of some central 95 % intervals."""
        ends = {"low": 0.025, "high": 0.975}
        intervals = {f"{c}_{end}": self.sampled[c].quantile(p) for c in with_intervals for end, p in ends.items()}
        values = {column: self.best[column] for column in columns}
        return {"scenario": self.name, **values, **intervals, "converged": self.posterior.converged}


def read_fits(scenarios: dict[str, Scenario], paths: list[Path]) -> list[Recovery]:
    """From files named `scenario.grid.npz`, in the order given."""
    fits = []
    for path in paths:
        name, grid = path.stem.split(".")
        fits.append(Recovery(name, grid, scenarios[name], Posterior.read(path)))
    return fits


def all_converged(fits: list[Recovery]) -> bool:
    return all(fit.posterior.converged for fit in fits)
