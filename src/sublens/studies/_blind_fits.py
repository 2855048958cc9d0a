"""What `sublens fit` made of a scenario's image, beside the truth."""

import math
from pathlib import Path
from typing import Any

import pandas as pd

from sublens import estimator
from sublens._util.formats import RECORD, SUMMARY
from sublens._util.storage import read_json
from sublens.simulation._scenario import Scenario

PROFILES = {"pseudo_jaffe": "", "free": "free_"}
"""Each fitted profile, and what its columns begin with."""
_ERRORS = ("position_error", "effective_error", *(f"effective_error_own{end}" for end in ("", "_low", "_high")))
COLUMNS = (
    *("total_true", "effective_true_own", "verdict", "delta_ln_evidence", "threshold"),
    *(prefix + name for prefix in PROFILES.values() for name in _ERRORS),
    *("converged", "cpu_seconds", "reasons"),
)
"""All that a row can have."""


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


def by_profile(summary: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Returns the intervals of the first detected subhalo and its host, for each profile with which it was sampled."""
    quoted, free = summary["subhalos"][0], summary["free_profile"]
    plain = quoted.get("pseudo_jaffe") if free else quoted
    fits = {"pseudo_jaffe": summary["parameters"] | plain} if plain else {}
    return fits | ({"free": free["parameters"] | quoted} if free else {})


def beside_the_truth(scenario: Scenario, summary: dict[str, Any] | None) -> dict[str, Any]:
    """A fit that failed has no `summary`. Only a true subhalo's detection has errors, which are fit/true − 1."""
    row: dict[str, Any] = {"verdict": "failed"}
    if summary:
        row = {key: summary[key] for key in ("verdict", "delta_ln_evidence", "threshold", "converged")}
    if not scenario.model.subhalos:
        return row
    true = estimator.measure(scenario.model, scenario.distances)
    own = true.effective_mass or math.nan
    row |= {"total_true": true.total_mass, "effective_true_own": own}
    if summary and summary["detected"]:
        for profile, fitted in by_profile(summary).items():
            row |= {PROFILES[profile] + name: value for name, value in _against_truth(fitted, scenario, own).items()}
    return row


def worst_of(errors: pd.Series) -> float:
    """With its sign, of those that exist."""
    return max(errors.dropna().astype(float), key=abs, default=math.nan)


def count_held(detections: pd.DataFrame, prefix: str) -> int:
    """How many of that profile's 95 % intervals hold the true m̃. A detection with no δθc has none."""
    low, high = (detections[f"{prefix}effective_error_own_{end}"].astype(float) for end in ("low", "high"))
    return int(((low <= 0) & (high >= 0)).sum())


def read_job(status: Path) -> tuple[dict[str, Any], dict[str, Any] | None]:
    """Reads the status that the workflow's fit left in its folder, and the fit's summary, or None if it failed."""
    outcome = read_json(status, RECORD)
    return outcome, None if outcome["error"] else read_json(status.with_name("summary.json"), SUMMARY)


def row_of_a_job(status: Path, scenario: Scenario) -> dict[str, Any]:
    """`status` is the file that the workflow's fit to that scenario's image has left in its folder."""
    outcome, summary = read_job(status)
    doubts = summary["reasons"] if summary and summary["verdict"] == "inconclusive" else []
    reasons = outcome["error"] or " ".join(doubts)
    return beside_the_truth(scenario, summary) | {"cpu_seconds": outcome["cpu_seconds"], "reasons": reasons}
