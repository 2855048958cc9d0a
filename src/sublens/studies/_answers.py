"""A question's fits beside their truths: seed by seed, and summed up for each scenario."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import Akima1DInterpolator

from sublens.fitting.config._bounds import Gaussian, Parameter
from sublens.fitting.perturbers._threshold import is_detected
from sublens.lens.model import Lens
from sublens.lens.subhalos import PseudoJaffe, Subhalo
from sublens.simulation._scenario import Scenario
from sublens.studies._questions import QUANTITIES
from sublens.studies._recovery import Truth, counterparts, error_within

RADIUS_FACTORS = np.round(np.arange(0.5, 2.51, 0.1), 1)
"""Multiples of the fitted δθc, within which the error in m̃ is also found."""
# A search has missed the best mode if another start lowers −2 ln E by this much.
REAL_MISS = 4.0


def _shape(subhalo: Subhalo, scenario: Scenario) -> dict[str, float]:
    gamma = getattr(subhalo, "gamma", 2.0 if isinstance(subhalo, PseudoJaffe) else math.nan)
    return {"gamma": gamma, "r_t": subhalo.r_t or math.nan, "redshift": subhalo.redshift or scenario.redshifts.lens}


def _of_one_subhalo(lens: Lens, scenario: Scenario, truth: Truth, *, index: int) -> dict[str, float]:
    true = counterparts(truth.lens, lens)[index]
    compared = truth.compare(lens, index, true)
    row = {name: compared[name] for name in compared if name in (*QUANTITIES, "effective_fit", "numerical", "approx")}
    row |= {"alpha_error": lens.host.alpha - truth.lens.host.alpha} | _shape(lens.perturbers[index], scenario)
    if true is not None:
        row |= {f"{name}_true": value for name, value in _shape(truth.lens.perturbers[true], scenario).items()}
        for factor in RADIUS_FACTORS:
            radius = factor * row["numerical"]
            row[f"error_at_{factor}"] = error_within(radius, truth.lens, true, lens, index, truth.distances)
    return row


def knots_at(levels: Sequence[float], ln_densities: Sequence[float]) -> np.ndarray:
    """Where the distribution function reaches each level, as a fractional index into evenly spaced knots."""
    places = np.linspace(0, len(ln_densities) - 1, 2001)
    ln_density = Akima1DInterpolator(np.arange(len(ln_densities)), ln_densities)(places)
    cumulative = cumulative_trapezoid(np.exp(ln_density - ln_density.max()), initial=0)
    return np.interp(levels, cumulative / cumulative[-1], places)


def _over_the_marginal(
    knots: list[dict[str, Any]], parameter: str, scenario: Scenario, truth: Truth
) -> dict[str, float]:
    """The fit where the parameter is at its posterior median, and the parameter's central 95 % interval."""
    rows = pd.DataFrame(_of_one_subhalo(Lens.model_validate(knot["model"]), scenario, truth, index=0) for knot in knots)
    median, low, high = knots_at([0.5, 0.025, 0.975], [knot["ln_density"] for knot in knots])

    is_gaussian = isinstance(scenario.bounds.get(parameter), Gaussian)

    def at(place: float, name: str) -> float:
        if name == parameter and Parameter(name, name).is_logarithmic and not is_gaussian:
            return math.exp(np.interp(place, rows.index, np.log(rows[name])))
        return float(np.interp(place, rows.index, rows[name]))

    ends = {"low": low, "high": high, "prior_low": 0, "prior_high": len(rows) - 1}
    at_median = {name: at(median, name) for name in rows}
    return at_median | {f"{parameter}_{end}": at(place, parameter) for end, place in ends.items()}


def _rows_of_one_fit(
    fit: dict[str, Any], scenario: Scenario, truth: Truth, marginal: dict[str, Any], threshold: float
) -> Iterator[dict[str, Any]]:
    lens, cost = Lens.model_validate(fit["best"]["model"]), fit["best"]["minus_2_ln_evidence"]
    shared = {
        "delta_ln_evidence": (fit["no_subhalo"]["minus_2_ln_evidence"] - cost) / 2,
        "last_gain": (fit["one_fewer"] - cost) / 2,
        "misfit": cost - (fit["at_truth"] or math.nan),
    } | {key: fit[key] for key in ("noise_seed", "missed_by", "pixels")}
    spare = len(scenario.model.subhalos)
    for index, true in enumerate(counterparts(scenario.model, lens)):
        spare += true is None
        detected = is_detected(shared["last_gain" if index else "delta_ln_evidence"], threshold=threshold)
        row = {"subhalo": spare if true is None else true + 1, "detected": detected} | shared
        if "marginal" in fit and index == 0:
            yield row | _over_the_marginal(fit["marginal"], marginal["parameter"], scenario, truth)
        else:
            yield row | _of_one_subhalo(lens, scenario, truth, index=index)


def by_seed(stored: dict[str, dict[str, Any]], threshold: float) -> pd.DataFrame:
    """A row for each scenario, seed and fitted subhalo. `subhalo` counts the true ones from 1, then any spare."""
    rows = []
    for name, content in stored.items():
        scenario = Scenario.model_validate(content["scenario"])
        truth = Truth(scenario.model, scenario.distances)
        own: list[dict[str, Any]] = []
        for fit in content["fits"]:
            own += _rows_of_one_fit(fit, scenario, truth, content["marginal"], threshold)
        rows += [{"scenario": name} | row for row in sorted(own, key=lambda row: row["subhalo"])]
    return pd.DataFrame(rows)


def by_scenario(seeds: pd.DataFrame) -> pd.DataFrame:
    """Each quantity's median and range. What describes a subhalo is taken only over the seeds that detect it."""
    rows = []
    for (name, subhalo), group in seeds.groupby(["scenario", "subhalo"], sort=False):
        row = {"scenario": name, "subhalo": subhalo, "seeds": len(group), "detected": int(group["detected"].sum())}
        row["missed"] = int((group["missed_by"] > REAL_MISS).sum())
        for quantity in QUANTITIES:
            of_the_image = quantity in ("delta_ln_evidence", "last_gain", "misfit", "alpha_error")
            values = group.loc[group["detected"] | of_the_image, quantity].dropna()
            row |= {quantity: values.median(), f"{quantity}_min": values.min(), f"{quantity}_max": values.max()}
        extras = [name for name in group if name.endswith(("_true", "_low", "_high")) or name == "pixels"]
        row |= group[extras].median().to_dict()
        rows.append(row)
    return pd.DataFrame(rows)
