"""Sums up a calibration: how often `sublens fit` is right about random lenses, and how well its intervals hold."""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import betaincinv

from sublens._util.intervals import is_loose
from sublens.studies._blind_fits import by_profile
from sublens.studies._calibration_hosts import host_columns

QUANTITIES = ("effective_mass", "radius", "alpha", "total_mass", "mass_within_1_kpc")
PROFILES = ("free", "pseudo_jaffe")
# A detection further than this many arcsec from the true subhalo has found something else.
FOUND_WITHIN = 0.25


def _true_values(truth: dict[str, Any]) -> dict[str, float]:
    return {"alpha": truth["model"]["host"]["alpha"], **truth["subhalos"][0]}


def lens_row(name: str, truth: dict[str, Any], summary: dict[str, Any] | None) -> dict[str, Any]:
    """A fit that failed has no `summary`. Each quantity that was measured has its truth and its interval."""
    host = truth["model"]["host"]
    row: dict[str, Any] = {
        "lens": name,
        "kind": name.rpartition("-")[0],
        "multipoles": bool(host["a4"]),
        "verdict": "failed",
    }
    row |= {"profile": truth["model"]["subhalos"][0]["profile"]} if truth["subhalos"] else {}
    row |= host_columns(truth, summary)
    if summary is None:
        return row | {"found": False}
    row |= {key: summary[key] for key in ("verdict", "delta_ln_evidence", "threshold", "converged", "min_ess")}
    row |= {"chi2_per_pixel": summary["chi2_per_pixel"], "found": False}
    row["map_significance"] = (summary["potential_corrections"] or {}).get("significance")
    row["reasons"] = " ".join(summary["reasons"]) if summary["verdict"] == "inconclusive" else ""
    if not (truth["subhalos"] and summary["detected"]):
        return row
    true, quoted = _true_values(truth), summary["subhalos"][0]
    row["position_error"] = math.hypot(*(quoted[axis]["median"] - true[axis] for axis in "xy"))
    row["found"] = row["position_error"] < FOUND_WITHIN
    mass = quoted["effective_mass"]
    row["loose"] = mass["low"] is None or is_loose(mass)
    if summary["free_profile"]:
        row["free_alpha_best"] = summary["free_profile"]["model"]["host"]["alpha"]
    for quantity in QUANTITIES:
        row[f"true_{quantity}"] = true[quantity]
        for profile, intervals in by_profile(summary).items():
            row |= {f"{profile}_{quantity}_{end}": value for end, value in intervals.get(quantity, {}).items()}
    return row


def _counts(label: str, lenses: pd.DataFrame) -> dict[str, Any]:
    """With the central 95 % interval of the share detected, by Clopper and Pearson's method."""
    verdicts, total = lenses["verdict"].value_counts(), len(lenses)
    row = {name: int(verdicts.get(name, 0)) for name in ("detected", "not_detected", "inconclusive", "failed")}
    hits = row["detected"]
    low = betaincinv(hits, total - hits + 1, 0.025) if hits else 0.0
    high = betaincinv(hits + 1, total - hits, 0.975) if hits < total else 1.0
    shares = {"share_detected": hits / total, "low": low, "high": high}
    if "part_found" in lenses and lenses["part_found"].notna().any():
        shares["part_found"] = int(lenses["part_found"].eq(True).sum())
    return {"set": label, "lenses": total, **row, "found": int(lenses["found"].sum()), **shares}


def detections(lenses: pd.DataFrame) -> pd.DataFrame:
    """The verdicts of each kind of lens, whole and in its parts."""
    rows = []
    for kind, own in lenses.groupby("kind"):
        rows.append(_counts(str(kind), own))
        if kind != "other_host":
            for has_them, part in own.groupby("multipoles"):
                rows.append(_counts(f"{kind}, {'with' if has_them else 'no'} multipoles", part))
        if str(kind).endswith("subhalo"):
            rows += [_counts(f"{kind}, {profile}", part) for profile, part in own.groupby("profile")]
    return pd.DataFrame(rows)


def recovery_by_looseness(lenses: pd.DataFrame) -> pd.DataFrame:
    """The rows of m̃ in `recovery`, apart for the fits that warn of a loose interval and for those that do not."""
    is_loose = lenses.reindex(columns=["loose"])["loose"].eq(True)
    table = pd.concat(recovery(lenses[is_loose == loose]).assign(loose=loose) for loose in (False, True))
    return table[table["quantity"] == "effective_mass"]


def recovery_by_kind(lenses: pd.DataFrame) -> pd.DataFrame:
    """The rows of m̃ in `recovery`, for each kind of lens that has a subhalo."""
    table = pd.concat(recovery(own).assign(kind=kind) for kind, own in lenses.groupby("kind"))
    return table[table["quantity"] == "effective_mass"]


def recovery(lenses: pd.DataFrame) -> pd.DataFrame:
    """For the subhalos that were found: the errors of the medians as shares of the truth, and the intervals' cover."""
    rows = []
    for profile in PROFILES:
        for quantity in QUANTITIES:
            columns = [f"true_{quantity}", *(f"{profile}_{quantity}_{end}" for end in ("low", "median", "high"))]
            true, low, median, high = lenses[lenses["found"]].reindex(columns=columns).dropna().to_numpy(float).T
            if not true.size:
                continue
            errors = median / true - 1
            rows.append(
                {"fitted": profile, "quantity": quantity, "lenses": true.size, "bias": errors.mean()}
                | {"bias_error": errors.std() / math.sqrt(max(true.size - 1, 1)), "rms": np.sqrt(np.mean(errors**2))}
                | {"worst": errors[abs(errors).argmax()], "cover_95": np.mean((low <= true) & (true <= high))}
            )
    names = ["fitted", "quantity", "lenses", "bias", "bias_error", "rms", "worst", "cover_95"]
    return pd.DataFrame(rows, columns=names)
