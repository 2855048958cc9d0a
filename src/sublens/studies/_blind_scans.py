"""`sublens fit` at the points of Figure 8, from each image, its mask and its redshifts alone, beside the truth."""

import math
from typing import Any

import numpy as np
import pandas as pd

from sublens import estimator
from sublens.simulation._scenario import Scenario

PROFILES = {"pseudo_jaffe": "", "free": "free_"}
"""Each fitted profile, and what its columns begin with."""
# A subhalo further than this many arcsec from the true one is misplaced. It is a fifth of the paper's δθc.
PLACED_WITHIN = 0.03
_LARGE_ERROR = 0.2


def _against_truth(fitted: dict[str, Any], scenario: Scenario, own: float) -> dict[str, float]:
    """From the posterior's medians. `own` is the true m̃ within the true δθc."""
    truth, radius = scenario.model, fitted["radius"]["median"]
    low, median, high = (fitted["effective_mass"][end] or math.nan for end in ("low", "median", "high"))
    within_the_fits = estimator.effective_mass(truth, radius, scenario.distances) if radius else math.nan
    return {
        "position_error": abs(complex(fitted["x"]["median"], fitted["y"]["median"]) - truth.subhalos[0].centre),
        "effective_error": median / within_the_fits - 1,
        "effective_error_own": median / own - 1,
        "effective_error_own_low": low / own - 1,
        "effective_error_own_high": high / own - 1,
    }


def point_row(scenario: Scenario, summary: dict[str, Any] | None) -> dict[str, Any]:
    """A fit that failed has no `summary`. Only a detection has errors, which are fit/true − 1."""
    true = estimator.measure(scenario.model, scenario.distances)
    own = true.effective_mass or math.nan
    row: dict[str, Any] = {"total_true": true.total_mass, "effective_true_own": own, "verdict": "failed"}
    if summary is None:
        return row
    row |= {key: summary[key] for key in ("verdict", "delta_ln_evidence", "threshold", "converged")}
    if summary["detected"]:
        quoted = summary["subhalos"][0]
        fits = {"pseudo_jaffe": quoted.get("pseudo_jaffe", quoted)} | (
            {"free": quoted} if summary["free_profile"] else {}
        )
        for profile, fitted in fits.items():
            row |= {PROFILES[profile] + name: value for name, value in _against_truth(fitted, scenario, own).items()}
    return row


def as_table(rows: list[dict[str, Any]]) -> pd.DataFrame:
    """It has every column, whatever was detected."""
    errors = ["position_error", "effective_error", *(f"effective_error_own{end}" for end in ("", "_low", "_high"))]
    columns = ["scanned", "value", "total_true", "effective_true_own", "verdict", "delta_ln_evidence", "threshold"]
    columns += [prefix + name for prefix in PROFILES.values() for name in errors]
    return pd.DataFrame(rows).reindex(columns=[*columns, "converged", "cpu_seconds", "reasons"])


def recovery(points: pd.DataFrame) -> pd.DataFrame:
    """For each scan and profile, over the detections. One with no δθc counts as a large error, and as not held."""
    rows = []
    for scanned, own in points.groupby("scanned"):
        for profile, prefix in PROFILES.items():
            found = own[own[f"{prefix}position_error"].notna()]
            errors = found[f"{prefix}effective_error"].to_numpy(float)
            low, high = (found[f"{prefix}effective_error_own_{end}"] for end in ("low", "high"))
            rows.append(
                {"scanned": scanned, "fitted": profile, "points": len(own), "detected": len(found)}
                | {"misplaced": int((found[f"{prefix}position_error"] > PLACED_WITHIN).sum())}
                | {"beyond_20_percent": int(np.sum(~(abs(errors) <= _LARGE_ERROR)))}
                | {"worst": max(errors[np.isfinite(errors)], key=abs, default=math.nan)}
                | {"held_95": int(((low <= 0) & (high >= 0)).sum()), "converged": int(found["converged"].sum())}
            )
    return pd.DataFrame(rows)


def with_blind_fits(points: pd.DataFrame, blind: pd.DataFrame) -> pd.DataFrame:
    """The warm-started `points`, with columns `blind_…` from the blind fits to the same images."""

    def keys(table: pd.DataFrame) -> list[tuple[str, str]]:
        # A stored table has nine digits.
        return [(scanned, f"{value:.9g}") for scanned, value in zip(table["scanned"], table["value"], strict=True)]

    errors = [
        prefix + name
        for prefix in PROFILES.values()
        for name in ("position_error", "effective_error", "effective_error_own")
    ]
    matched = (
        blind[["verdict", "delta_ln_evidence", *errors]]
        .set_axis(pd.MultiIndex.from_tuples(keys(blind)))
        .reindex(keys(points))
    )
    return points.join(matched.set_axis(points.index).add_prefix("blind_"))
