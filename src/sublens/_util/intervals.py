"""The one summary that results give of a posterior's values."""

from typing import Any

import numpy as np

_LOOSE = 2.0


def interval(values: Any, weights: np.ndarray | None = None) -> dict[str, float | None]:
    """The median and the central 95 % interval, of the values that exist; all None if none does."""
    values = np.ravel(np.asarray(values, float))
    weights = np.isfinite(values) * (1.0 if weights is None else weights)
    ends: list[float | None] = [None] * 3
    if (kept := weights > 0).any():
        ends = np.quantile(values[kept], [0.5, 0.025, 0.975], weights=weights[kept], method="inverted_cdf").tolist()
    return dict(zip(("median", "low", "high"), ends, strict=True))


def is_loose(mass: dict[str, Any]) -> bool:
    """Whether a mass's `interval` spans so large a factor that its median can be far from the truth."""
    return bool(mass["low"] and mass["high"] > _LOOSE * mass["low"])


def share_missing(values: Any, weights: np.ndarray | None = None) -> float:
    """The share of a posterior that `interval` leaves out, since its value does not exist there."""
    return float(np.average(~np.isfinite(np.ravel(np.asarray(values, float))), weights=weights))
