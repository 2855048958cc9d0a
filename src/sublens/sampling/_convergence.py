"""Decides when chains have run long enough."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sublens._util.checkpoints import StepCache
from sublens.sampling._diagnostics import effective_size, split_rhat, tail_effective_size
from sublens.sampling._settings import BLOCK, Sampling

_FIRST_CHECK, _GROWTH_BETWEEN_CHECKS = 10 * BLOCK, 1.08
_STEPS_IN_A_PIECE = 10 * BLOCK
# Of the effective samples that the bulk needs. With 200, the end of a 95 % interval is good to a fifth of σ.
_TAIL_SHARE = 0.5


class Diagnosis(NamedTuple):
    max_rhat: float
    min_effective_size: float
    min_tail_size: float = math.inf

    def passes(self, settings: Sampling) -> bool:
        fewest = min(self.min_effective_size, self.min_tail_size / _TAIL_SHARE)
        return self.max_rhat < settings.rhat and fewest >= settings.effective_samples


def diagnose(points: np.ndarray, derived: np.ndarray | None = None) -> Diagnosis:
    """The worst of any column of these (steps, chains, columns) arrays. A value that does not exist ranks lowest."""
    columns = list(np.moveaxis(points, 2, 0))
    if derived is not None:
        # What follows from fixed parameters alone never moves, and has nothing to converge to.
        ranked = np.moveaxis(np.nan_to_num(derived, nan=-1e300), 2, 0)
        columns += [column for column in ranked if np.ptp(column) > 0]
    return Diagnosis(
        max(map(split_rhat, columns)), min(map(effective_size, columns)), min(map(tail_effective_size, columns))
    )


def is_time_to_check(steps_after_burn_in: int) -> bool:
    """Checks grow rarer as they grow dearer. They depend on the step alone, so a resumed run stops at the same one."""
    check = _FIRST_CHECK
    while check < steps_after_burn_in:
        check = BLOCK * math.ceil(check * _GROWTH_BETWEEN_CHECKS / BLOCK)
    return check == steps_after_burn_in


class PointwiseMap:
    """Applies a function to a (steps, chains, parameters) array. Rejections repeat a point, which is done once."""

    def __init__(self, function: Callable[[np.ndarray], Any]) -> None:
        self._function = function
        self._known: dict[bytes, Any] = {}

    def __call__(self, points: np.ndarray) -> np.ndarray:
        results = []
        for point in points.reshape(-1, points.shape[2]):
            if (key := point.tobytes()) not in self._known:
                self._known[key] = self._function(point)
            results.append(self._known[key])
        return np.array(results, float).reshape(*points.shape[:2], -1)

    def resumably(self, points: np.ndarray, cache: StepCache) -> np.ndarray:
        """For long chains this can take minutes, which an interruption must not lose."""
        pieces = np.split(points, range(_STEPS_IN_A_PIECE, len(points), _STEPS_IN_A_PIECE))
        results = [cache.remember(partial(self, piece), k, piece[-1], len(piece)) for k, piece in enumerate(pieces)]
        cache.save()
        return np.concatenate(results)
