"""Picks a few distinct trials or places out of many."""

from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np

Trial = TypeVar("Trial")


def best_of_each_kind(best_first: Iterable[Trial], are_alike: Callable[[Trial, Trial], bool]) -> list[Trial]:
    """Returns the trials in order, leaving out any that is like one already kept."""
    kept: list[Trial] = []
    for trial in best_first:
        if not any(are_alike(trial, other) for other in kept):
            kept.append(trial)
    return kept


def highest_apart(positions: np.ndarray, heights: np.ndarray, *, count: int, apart: float) -> list[complex]:
    """Returns up to `count` of the positions, highest first, with no two within `apart` of each other."""
    remaining = positions[np.argsort(-heights)]
    peaks: list[complex] = []
    while remaining.size and len(peaks) < count:
        peaks.append(remaining[0])
        remaining = remaining[abs(remaining - remaining[0]) > apart]
    return peaks


def spread_along(positions: np.ndarray, count: int) -> list[complex]:
    """Picks `count` of the positions, each as far as it can be from those before it."""
    places = [positions[positions.size // 2]]
    while len(places) < count:
        places.append(positions[abs(positions[:, None] - places).min(axis=1).argmax()])
    return places
