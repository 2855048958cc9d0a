"""One row of results for each of a user's lenses, and how much each needs a look."""

from typing import Any

import pandas as pd

_ENDS = {"median": "", "low": "_low", "high": "_high"}
_DECISION = ("converged", "detected", "delta_ln_evidence", "threshold", "ln_bayes_factor")
_HOST = ("einstein_radius", "einstein_mass", "q", "position_angle", "shear", "shear_position_angle")
_SOURCE = {"magnification": "magnification", "source_flux": "flux", "source_radius": "half_light_radius"}
_SUBHALO = ("x", "y", "radius", "effective_mass", "effective_mass_arcsec2", "total_mass", "redshift")
_INTERVALS = (*_HOST, "slope", *_SOURCE, *_SUBHALO)
COLUMNS = (
    *("verdict", "status", "look", *_DECISION, "scan_peak", "subhalos", "b", "alpha", "chi2_per_pixel"),
    *(name + suffix for name in _INTERVALS for suffix in _ENDS.values()),
    *("ra", "dec", "host_ra", "host_dec", "cpu_seconds", "reasons", "message"),
)
LOOKS = {
    "detected": "A subhalo is detected",
    "candidate": "A candidate fails a check",
    "host": "The host is in doubt",
    "failed": "The fit failed, or has not finished",
    "first_pass": "Only a first pass, with the highest scan first",
    "warning": "No subhalo, with a warning",
    "none": "No subhalo",
}
"""These are the values of the column `look`, the most pressing first."""


def _look_at(summary: dict[str, Any]) -> str:
    if summary["verdict"] == "inconclusive":
        return "candidate" if summary["candidates"] else "first_pass" if summary["first_pass"] else "host"
    return "detected" if summary["detected"] else "warning" if summary["warnings"] else "none"


def row_of_a_failure(cause: str) -> dict[str, Any]:
    return {"verdict": "failed", "status": "failed", "look": "failed", "reasons": cause, "message": cause}


def row_of_a_fit(summary: dict[str, Any]) -> dict[str, Any]:
    """Gives the first source and subhalo. `b` and `alpha` are the best fit's, which a doubtful host has too."""
    host, (source, *_), (subhalo, *_) = summary["host"] or {}, summary["sources"] or [{}], summary["subhalos"] or [{}]
    intervals = {name: host.get(name) for name in _HOST} | {"slope": host.get("alpha")}
    intervals |= {name: source.get(key) for name, key in _SOURCE.items()} | {key: subhalo.get(key) for key in _SUBHALO}
    return {
        **{key: summary[key] for key in ("verdict", *_DECISION, "chi2_per_pixel")},
        "status": "ok",
        "look": _look_at(summary),
        "scan_peak": (summary["first_pass"] or {}).get("delta_ln_evidence"),
        "subhalos": len(summary["subhalos"]),
        **({key: summary["model"]["host"][key] for key in ("b", "alpha")} if summary["model"] else {}),
        **{name + suffix: each[end] for name, each in intervals.items() if each for end, suffix in _ENDS.items()},
        **{key: subhalo.get(key) for key in ("ra", "dec")},
        **{f"host_{key}": host.get(key) for key in ("ra", "dec")},
        "reasons": " ".join(summary["reasons"]),
        "message": " ".join(summary["warnings"]),
    }


def row_of_a_job(outcome: dict[str, Any], summary: dict[str, Any] | None) -> dict[str, Any]:
    return (row_of_a_fit(summary) if summary else row_of_a_failure(outcome["error"])) | {
        "cpu_seconds": outcome["cpu_seconds"]
    }


def by_need(table: pd.DataFrame) -> pd.DataFrame:
    """Sorts by `look`, and then by how far the candidate lies above its threshold."""
    margins = (table["delta_ln_evidence"].astype(float) - table["threshold"].astype(float)).fillna(
        table["scan_peak"].astype(float)
    )
    keys = pd.DataFrame({"look": table["look"].map(list(LOOKS).index), "margin": -margins})
    return table.loc[keys.sort_values(["look", "margin"], kind="stable").index]
