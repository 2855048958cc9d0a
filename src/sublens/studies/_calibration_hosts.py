"""How well the calibration's fits recover a lens that has a satellite, a second source or a quasar."""

import math
from typing import Any

import numpy as np
import pandas as pd

from sublens.lens.parameters import neighbour_parameter

# A fitted satellite or point image further than this many arcsec from the true one is something else.
_SATELLITE_WITHIN, _POINT_WITHIN = 0.25, 0.05
_QUANTITIES = ("b", "alpha", "b_n", "distance_ratio")
_COLUMNS = ["set", "quantity", "lenses", "measured", "bias", "rms", "worst", "half_width", "cover_95"]


def _nearest(true: dict[str, Any], fitted: list[dict[str, Any]], within: float) -> int | None:
    distances = [math.hypot(each["x"] - true["x"], each["y"] - true["y"]) for each in fitted]
    return int(np.argmin(distances)) if min(distances, default=math.inf) < within else None


def host_columns(truth: dict[str, Any], summary: dict[str, Any] | None) -> dict[str, Any]:
    """A lens's true b, α, satellite's b and distance ratio, their intervals, and whether its one part more was found.

    A plain lens has none of them. A fit that failed has no `summary`.
    """
    model, points, summary = truth["model"], truth.get("point_images"), summary or {}
    fitted = summary.get("model") or {}
    true = {name: model["host"].get(name) for name in ("b", "alpha")}
    intervals, row = dict(summary.get("parameters") or {}), {}
    if satellites := model.get("neighbours"):
        index = _nearest(satellites[0], fitted.get("neighbours") or [], _SATELLITE_WITHIN)
        true["b_n"], row["part_found"] = satellites[0]["b"], index is not None
        intervals["b_n"] = None if index is None else intervals.get(neighbour_parameter("b", index))
    elif sources := truth.get("further_sources"):
        true["distance_ratio"], row["part_found"] = sources[0]["distance_ratio"], bool(fitted.get("further_sources"))
        row["redshift_is_known"] = sources[0]["redshift_is_known"]
    elif points:
        # An image that the lens dims may be lost in the galaxy's light.
        bright = [each for each in points if abs(each["magnification"]) > 1]
        theirs = summary.get("point_images") or []
        row["part_found"] = all(_nearest(each, theirs, _POINT_WITHIN) is not None for each in bright)
    else:
        return {}
    for name, value in true.items():
        row |= {f"true_{name}": value} | {f"{name}_{end}": at for end, at in (intervals.get(name) or {}).items()}
    return row


def _errors(label: str, lenses: pd.DataFrame, quantity: str) -> dict[str, Any]:
    columns = [f"true_{quantity}", *(f"{quantity}_{end}" for end in ("low", "median", "high"))]
    true, low, median, high = lenses.reindex(columns=columns).dropna().to_numpy(float).T
    row = {"set": label, "quantity": quantity, "lenses": len(lenses), "measured": true.size}
    if not true.size:
        return row
    # A slope's error is quoted as a difference, and the others as shares of the truth.
    unit = 1 if quantity == "alpha" else true
    errors = (median - true) / unit
    row |= {"bias": errors.mean(), "rms": np.sqrt(np.mean(errors**2)), "worst": errors[abs(errors).argmax()]}
    return row | {"half_width": np.median((high - low) / 2 / unit), "cover_95": np.mean((low <= true) & (true <= high))}


def hosts(lenses: pd.DataFrame) -> pd.DataFrame:
    """For each kind with a part more: the errors of the medians, the 95 % intervals' half-width, and their cover."""
    rows = []
    lenses = lenses.reindex(columns=lenses.columns.union(["redshift_is_known", *(f"true_{q}" for q in _QUANTITIES)]))
    for kind, own in lenses[lenses["true_b"].notna()].groupby("kind"):
        sets = {str(kind): own}
        for is_known, part in own.groupby("redshift_is_known"):
            sets[f"{kind}, {'two redshifts' if is_known else 'one redshift'}"] = part
        for label, part in sets.items():
            rows += [_errors(label, part, each) for each in _QUANTITIES if part[f"true_{each}"].notna().any()]
    return pd.DataFrame(rows, columns=_COLUMNS)
