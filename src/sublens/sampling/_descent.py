"""Gauss–Newton descent in the unit cube, for costs that are mostly a sum of squares."""

from collections.abc import Callable
from dataclasses import astuple, dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import lsq_linear

from sublens._util.checkpoints import StepCache
from sublens._util.parallel import SERIAL, Workers

Value = tuple[float, np.ndarray]
"""A point's cost, −2 ln p, and the residuals whose squares make up most of it."""
Objective = Callable[[np.ndarray], Value | None]
"""It gives None for a point that is rejected."""

_EDGE = 1e-6
FIRST_VARIANCE, FIRST_DAMPING = 1e-6, 1e-3
# Of a finite difference's step, in the order in which they are tried if the objective rejects its end.
_STEP_FACTORS = (1, -1, 1 / 4, -1 / 4, 1 / 16, -1 / 16)
# The curvature of a Gaussian as wide as the cube, which keeps unconstrained directions finite.
CUBE_CURVATURE = 12.0


@dataclass(frozen=True, eq=False)
class Optimum:
    point: np.ndarray
    cost: float
    covariance: np.ndarray
    """The Gauss–Newton estimate of the posterior's."""


def inside_cube(point: np.ndarray) -> np.ndarray:
    return point.clip(_EDGE, 1 - _EDGE)


def turned_inward(point: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """These steps from `point`, each reversed or cut short if it would leave the cube."""
    outside = ((point + steps < 0) | (point + steps > 1)).any(axis=1, keepdims=True)
    return (point + np.where(outside, -steps, steps)).clip(0, 1) - point


class GaussNewton:
    """The cost around one point: residuals linear in the parameters, and the rest of the cost linear too."""

    def __init__(self, steps: np.ndarray, changes: np.ndarray, rest: np.ndarray) -> None:
        """For each row of `steps`, what it adds to the residuals, and to the rest of the cost."""
        self._per_unit = np.linalg.pinv(steps, 1e-10)
        self.jacobian, self.slope_of_rest = self._per_unit @ changes, self._per_unit @ rest
        self.curvature = self.jacobian @ self.jacobian.T + CUBE_CURVATURE * np.eye(steps.shape[1])

    def step(self, point: np.ndarray, residuals: np.ndarray, damping: float = 0.0) -> tuple[np.ndarray, float]:
        """The best point within the cube, given these residuals at `point`, and the fall in cost expected."""
        half_gradient = self.jacobian @ residuals + self.slope_of_rest / 2
        scale = np.sqrt(self.curvature.diagonal())
        root = np.linalg.cholesky(self.curvature / np.outer(scale, scale) + (damping + 1e-12) * np.eye(point.size))
        target = -np.linalg.solve(root, half_gradient / scale)
        bounds = ((_EDGE - point) * scale, (1 - _EDGE - point) * scale)
        move = lsq_linear(root.T, target, bounds, method="bvls").x / scale
        return inside_cube(point + move), float(-2 * half_gradient @ move - move @ self.curvature @ move)


def _accepted_step(objective: Objective, point: np.ndarray, step: np.ndarray) -> tuple[np.ndarray, Value | None]:
    """`step`, or a reversed or shorter one, and the value at its end. That is None if even the shortest is rejected."""
    for tried in turned_inward(point, np.outer(_STEP_FACTORS, step)):
        if found := objective(point + tried):
            break
    return tried, found


class LocalModel(GaussNewton):
    """That of any objective, by plain finite differences."""

    def __init__(
        self,
        objective: Objective,
        point: np.ndarray,
        value: Value,
        steps: np.ndarray,
        workers: Workers,
    ) -> None:
        """The rows of `steps` are the finite differences to take."""
        taken = workers.map(partial(_accepted_step, objective, point), steps)
        (cost, residuals), shifted = value, [found or value for _, found in taken]
        changes = np.array([found[1] - residuals for found in shifted])
        rest = np.array([found[0] - found[1] @ found[1] for found in shifted]) - (cost - residuals @ residuals)
        super().__init__(np.array([step for step, _ in taken]), changes, rest)
        # Where no step can be taken either way, the posterior is narrower than the shortest, and not flat.
        for step in (step for step, found in taken if found is None):
            self.curvature += np.outer(step, step) / (step @ step) ** 2


def difference_steps(covariance: np.ndarray) -> np.ndarray:
    """A fraction of σ along each principal axis: long enough to average out ripples, even along a ridge."""
    variances, axes = np.linalg.eigh(covariance)
    return (axes * np.minimum(0.4 * np.sqrt(variances.clip(1e-20)), 0.02)).T


def local_model(objective: Objective, point: np.ndarray) -> LocalModel:
    """The model at a point that is not rejected. A first pass finds the differences to take in the second."""
    if (value := objective(point)) is None:
        raise ValueError("the objective rejects this point")
    rough = LocalModel(objective, point, value, difference_steps(FIRST_VARIANCE * np.eye(point.size)), SERIAL)
    return LocalModel(objective, point, value, difference_steps(np.linalg.inv(rough.curvature)), SERIAL)


def _settle(
    objective: Objective, model: LocalModel, trial: np.ndarray, *, damping: float, to_beat: float
) -> tuple[np.ndarray, Value] | None:
    """A straight step leaves a bent valley, and more steps with the same Jacobian come back to it."""
    best, least = None, np.inf
    for _ in range(3):
        if (found := objective(trial)) is None or found[0] > least:
            break
        best, least = (trial, found), found[0]
        trial, _ = model.step(trial, residuals=found[1], damping=damping)
    return best if least < to_beat else None


def _improve(
    objective: Objective, model: LocalModel, origin: np.ndarray, value: Value, damping: float
) -> tuple[np.ndarray, Value, float]:
    """One iteration's search, with ever more damping. Returns the best point, its value, and the next damping."""
    point, (cost, residuals) = origin, value
    for _ in range(4):
        trial, _ = model.step(origin, residuals, damping)
        if better := _settle(objective, model, trial, damping=damping, to_beat=cost):
            damping /= 8
            # The source refits the noise as the lens moves, so Gauss–Newton overrates the curvature.
            while better:
                point, value = better
                further = inside_cube(2 * point - origin)
                better = _settle(objective, model, further, damping=damping, to_beat=value[0])
            break
        damping = max(30 * damping, 1e-4)
    return point, value, damping


def remembered(cache: StepCache, work: Callable[[], Optimum], *key: Any) -> Optimum:
    """Runs a descent, unless the cache holds its end."""
    point, cost, covariance = cache.remember(lambda: astuple(work()), *key)
    return Optimum(np.array(point), cost, np.array(covariance))


def descend(
    objective: Objective,
    point: np.ndarray,
    *,
    differenced: Objective | None = None,
    iterations: int = 25,
    tolerance: float = 0.05,
    patience: int = 2,
    workers: Workers = SERIAL,
    covariance: np.ndarray | None = None,
) -> Optimum:
    """Levenberg–Marquardt from `point`, until `patience` iterations running lower the cost by less than `tolerance`.

    `covariance` is a first guess at the posterior's. The cost is infinite if the start is rejected. `differenced`
    stands in for the objective in finite differences.
    """
    point, damping, stalls = inside_cube(point), FIRST_DAMPING, 0
    covariance = FIRST_VARIANCE * np.eye(point.size) if covariance is None else covariance
    if (value := objective(point)) is None:
        return Optimum(point, np.inf, covariance)
    for _ in range(iterations):
        model, before = (
            LocalModel(differenced or objective, point, value, difference_steps(covariance), workers),
            value[0],
        )
        point, value, damping = _improve(objective, model, point, value, damping)
        covariance, stalls = np.linalg.inv(model.curvature), stalls + 1 if before - value[0] < tolerance else 0
        if stalls == patience:
            break
    return Optimum(point, value[0], covariance)
