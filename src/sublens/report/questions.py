"""A question's fits beside their truths: seed by seed, and summed up for each scenario."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from sublens import estimator
from sublens.lens.model import Lens
from sublens.parameters import subhalo_parameter
from sublens.report.recovery import compare, counterparts, error_within
from sublens.scenario import Scenario
from sublens.studies.questions import QUANTITIES

RADIUS_FACTORS = np.round(np.arange(0.5, 2.51, 0.1), 1)
"""Multiples of the fitted δθc, within which the error in m̃ is also found."""
_SHAPES = ("gamma", "r_t", "redshift")


def _from_the_posterior(quantiles: dict[str, list[float]], scenario: Scenario, index: int, true: int) -> dict[str, Any]:
    """Medians in place of the best fit's values, and the central 95 % intervals."""
    truth, distances = scenario.model, scenario.distances

    def drawn(name: str) -> np.ndarray:
        return np.array(quantiles[subhalo_parameter(name, index)])

    own = estimator.measure(truth, distances, true)
    in_fitted_radius = estimator.effective_mass(truth, drawn("radius")[2], distances, true)
    values = {
        "effective_error": drawn("effective_mass") / in_fitted_radius - 1,
        "effective_error_own": drawn("effective_mass") / (own.effective_mass or math.nan) - 1,
        "total_error": drawn("total_mass") / own.total_mass - 1,
    }
    values |= {name: drawn(name) for name in _SHAPES if subhalo_parameter(name, index) in quantiles}
    if "alpha" in quantiles:
        values["alpha_error"] = np.array(quantiles["alpha"]) - truth.host.alpha
    return {name + end: found[k] for name, found in values.items() for end, k in (("", 2), ("_low", 0), ("_high", 4))}


def _rows_of_one_fit(fit: dict[str, Any], scenario: Scenario, threshold: float) -> Iterator[dict[str, Any]]:
    truth, distances = scenario.model, scenario.distances
    lens, cost = Lens.model_validate(fit["best"]["model"]), fit["best"]["minus_2_ln_evidence"]
    shared = {
        "noise_seed": fit["noise_seed"],
        "delta_ln_evidence": (fit["no_subhalo"]["minus_2_ln_evidence"] - cost) / 2,
        "last_gain": (fit["one_fewer"] - cost) / 2,
        "misfit": cost - (fit["at_truth"] or math.nan),
        "pixels": fit["pixels"],
        "alpha_error": lens.host.alpha - truth.host.alpha,
    } | {key: fit[key] for key in ("max_rhat", "min_ess") if key in fit}
    spare = len(truth.subhalos)
    for index, true in enumerate(counterparts(truth, lens)):
        spare += true is None
        gain = shared["last_gain" if index else "delta_ln_evidence"]
        compared, subhalo = compare(truth, lens, distances, index), lens.perturbers[index]
        row = {"subhalo": spare if true is None else true + 1, "detected": gain > threshold} | shared
        row |= {name: value for name, value in compared.items() if name in QUANTITIES}
        row |= {name: compared[name] for name in ("effective_fit", "effective_true", "numerical", "approx")}
        row |= {name: getattr(subhalo, name, None) or math.nan for name in _SHAPES}
        row["redshift"] = subhalo.redshift or scenario.redshifts.lens
        if true is not None:
            row |= {f"{name}_true": getattr(truth.perturbers[true], name, math.nan) for name in _SHAPES}
            row["redshift_true"] = row["redshift_true"] or scenario.redshifts.lens
            for factor in RADIUS_FACTORS:
                radius = factor * compared["numerical"]
                row[f"error_at_{factor}"] = error_within(radius, truth, true, lens, index, distances)
            if "quantiles" in fit:
                row |= _from_the_posterior(fit["quantiles"], scenario, index, true)
        yield row


def by_seed(stored: dict[str, dict[str, Any]], threshold: float) -> pd.DataFrame:
    """A row for each scenario, seed and fitted subhalo. `subhalo` counts the true ones from 1, then any spare."""
    rows = []
    for name, content in stored.items():
        scenario = Scenario.model_validate(content["scenario"])
        own = [row for fit in content["fits"] for row in _rows_of_one_fit(fit, scenario, threshold)]
        rows += [{"scenario": name} | row for row in sorted(own, key=lambda row: row["subhalo"])]
    return pd.DataFrame(rows)


def by_scenario(seeds: pd.DataFrame) -> pd.DataFrame:
    """Each quantity's median and range. What describes a subhalo is taken only over the seeds that detect it."""
    rows = []
    for (name, subhalo), group in seeds.groupby(["scenario", "subhalo"], sort=False):
        row = {"scenario": name, "subhalo": subhalo, "seeds": len(group), "detected": int(group["detected"].sum())}
        for quantity in QUANTITIES:
            of_the_image = quantity in ("delta_ln_evidence", "last_gain", "misfit", "alpha_error")
            values = group.loc[group["detected"] | of_the_image, quantity].dropna()
            row |= {quantity: values.median(), f"{quantity}_min": values.min(), f"{quantity}_max": values.max()}
        extras = [name for name in group if name.endswith(("_true", "_low", "_high")) or name == "pixels"]
        row |= group[extras].median().to_dict()
        if "max_rhat" in group:
            row |= {"max_rhat": group["max_rhat"].max(), "min_ess": group["min_ess"].min()}
        rows.append(row)
    return pd.DataFrame(rows)
