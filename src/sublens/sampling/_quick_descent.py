"""Gauss–Newton descent for a cost whose derivatives come cheaply from one dear evaluation.

`descend` makes the most of each Jacobian, with many evaluations. Here a Jacobian costs about as much as one, so an
iteration takes a fresh one and evaluates once or twice.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from sublens.sampling._descent import (
    FIRST_DAMPING,
    FIRST_VARIANCE,
    GaussNewton,
    Optimum,
    Value,
    difference_steps,
    inside_cube,
    turned_inward,
)

_MOST_ATTEMPTS, _MOST_BENDS = 5, 2
# A step is bent again if the last bend changed the cost by this share of the fall expected.
_WORTH_ANOTHER_BEND = 0.1
# The fall in cost over the fall expected: below the first the model is poor, and above the last it is too cautious.
_POOR, _GOOD, _CAUTIOUS = 0.25, 0.5, 1.3
_LONGEST_STRETCH = 4.0
# Of the plain differences. These are taken in the rays' places, where no solver's rounding can swamp them.
_DIFFERENCE_SHARE = 1e-3
# Damping holds back the loosest parameters most, so it must fade as the gain that is left does.
_DAMPING_PER_GAIN = 1e-6
# A step near the optimum leaves at most about this share of the gain that was expected of it.
_LEFT_BY_A_STEP = 0.4


class Changes(NamedTuple):
    """From one point to several near it, with a row for each."""

    residuals: np.ndarray
    rest: np.ndarray
    """Of the part of the cost that is not their squares."""
    held: np.ndarray
    """As `Neighbourhood.held_change`."""


class Neighbourhood(Protocol):
    """The objective near one point. The objective solves for unknowns of its own, in which its residuals are linear."""

    def changes(self, points: np.ndarray) -> Changes:
        """Right to first order."""

    def held_change(self, point: np.ndarray) -> np.ndarray:
        """That of the leading residuals if those unknowns are held. It must follow the bends of a long step."""


class Evaluation(NamedTuple):
    value: Value
    neighbourhood: Callable[[], Neighbourhood]


QuickObjective = Callable[[np.ndarray], Evaluation | None]
"""It gives None for a point that is rejected."""


class QuickModel(GaussNewton):
    """The cost around `origin`, from differences along the axes of a guess at the posterior's `covariance`."""

    def __init__(self, origin: np.ndarray, residuals: np.ndarray, near: Neighbourhood, covariance: np.ndarray) -> None:
        steps = turned_inward(origin, _DIFFERENCE_SHARE * difference_steps(covariance))
        self._origin, self._residuals, self._near = origin, residuals, near
        changes, rest, self._held = self._near.changes(origin + steps)
        super().__init__(steps, changes, rest)

    def bent_step(self, damping: float) -> tuple[np.ndarray, float]:
        """As `step`, corrected for what is not linear in the residuals, so that it stays in a bent valley."""
        trial, expected = self.step(self._origin, self._residuals, damping)
        for _ in range(_MOST_BENDS):
            linear = ((trial - self._origin) @ self._per_unit).astype(self._held.dtype) @ self._held
            residuals = self._residuals.copy()
            residuals[: linear.size] += self._near.held_change(trial) - linear
            bent, _ = self.step(self._origin, residuals, damping)
            trial, bend = bent, bent - trial
            if bend @ self.curvature @ bend < _WORTH_ANOTHER_BEND * expected:
                break
        return trial, expected


def quick_local_model(point: np.ndarray, residuals: np.ndarray, near: Neighbourhood) -> QuickModel:
    """The model at a point. A first pass finds the axes along which the second loses least to rounding."""
    rough = QuickModel(point, residuals, near, FIRST_VARIANCE * np.eye(point.size))
    return QuickModel(point, residuals, near, np.linalg.inv(rough.curvature))


def _improve(
    objective: QuickObjective,
    model: QuickModel,
    origin: np.ndarray,
    start: Evaluation,
    damping: float,
    tolerance: float,
) -> tuple[np.ndarray, Evaluation, float]:
    """One iteration's search, with ever more damping. Returns the best point, its evaluation, and the next damping."""
    for _ in range(_MOST_ATTEMPTS):
        trial, expected = model.bent_step(damping)
        if (found := objective(trial)) and found.value[0] < start.value[0]:
            break
        damping = max(20 * damping, 2e-5)
        if expected < tolerance:
            return origin, start, damping
    else:
        return origin, start, damping
    ratio = (start.value[0] - found.value[0]) / max(expected, 1e-12)
    if ratio > _CAUTIOUS:
        # To the foot of the parabola that has the expected slope, and passes through what was found.
        further = inside_cube(origin + (trial - origin) / max(2 - ratio, 1 / _LONGEST_STRETCH))
        if (beyond := objective(further)) and beyond.value[0] < found.value[0]:
            trial, found = further, beyond
    return trial, found, damping / 6 if ratio > _GOOD else damping if ratio > _POOR else 2 * damping


def descend_quickly(objective: QuickObjective, point: np.ndarray, *, iterations: int, tolerance: float) -> Optimum:
    """As `descend`. It stops once the model expects to leave less than `tolerance` of the cost."""
    point, damping, covariance = inside_cube(point), FIRST_DAMPING, FIRST_VARIANCE * np.eye(point.size)
    if (found := objective(point)) is None:
        return Optimum(point, np.inf, covariance)
    stalls = 0
    for _ in range(iterations):
        before, residuals = found.value
        model = QuickModel(point, residuals, found.neighbourhood(), covariance)
        covariance, expected = np.linalg.inv(model.curvature), model.step(point, residuals)[1]
        damping = min(damping, _DAMPING_PER_GAIN * expected)
        point, found, damping = _improve(objective, model, point, found, max(damping, 0.0), tolerance)
        stalls = stalls + 1 if before - found.value[0] < tolerance / 2 else 0
        if expected < tolerance / _LEFT_BY_A_STEP or stalls == 2:
            break
    return Optimum(point, found.value[0], covariance)
