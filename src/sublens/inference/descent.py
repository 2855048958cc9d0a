"""Gauss–Newton descent in the unit cube, for costs that are mostly a sum of squares."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import lsq_linear

from sublens.inference.checkpoints import FORGETFUL, Journal
from sublens.inference.parallel import SERIAL, Workers

Objective = Callable[[np.ndarray], tuple[float, np.ndarray] | None]
"""A point's cost, −2 ln p, and the residuals whose squares make up most of it; None if it is rejected."""

_EDGE = 1e-6
_FIRST_VARIANCE = 1e-6
# The curvature of a Gaussian as wide as the cube, which keeps unconstrained directions finite.
_CUBE_CURVATURE = 12.0


@dataclass(frozen=True, eq=False)
class Optimum:
    point: np.ndarray
    cost: float
    covariance: np.ndarray
    """The Gauss–Newton estimate of the posterior's."""


class LocalModel:
    """The cost around one point: residuals linear in the parameters, and the rest of the cost linear too."""

    def __init__(
        self,
        objective: Objective,
        point: np.ndarray,
        value: tuple[float, np.ndarray],
        steps: np.ndarray,
        workers: Workers,
    ) -> None:
        """The rows of `steps` are the finite differences to take."""
        outside = ((point + steps < 0) | (point + steps > 1)).any(axis=1, keepdims=True)
        steps = (point + np.where(outside, -steps, steps)).clip(0, 1) - point
        cost, residuals = value
        shifted = [found or value for found in workers.map(objective, point + steps)]
        changes = np.array([found[1] - residuals for found in shifted])
        rest = np.array([found[0] - found[1] @ found[1] for found in shifted]) - (cost - residuals @ residuals)
        per_unit = np.linalg.pinv(steps, 1e-10)
        self._jacobian, self._slope_of_rest = per_unit @ changes, per_unit @ rest
        self.curvature = self._jacobian @ self._jacobian.T + _CUBE_CURVATURE * np.eye(point.size)

    def step(self, point: np.ndarray, residuals: np.ndarray, damping: float = 0.0) -> tuple[np.ndarray, float]:
        """The best point within the cube, given these residuals at `point`, and the fall in cost expected."""
        half_gradient = self._jacobian @ residuals + self._slope_of_rest / 2
        scale = np.sqrt(self.curvature.diagonal())
        root = np.linalg.cholesky(self.curvature / np.outer(scale, scale) + (damping + 1e-12) * np.eye(point.size))
        target = -np.linalg.solve(root, half_gradient / scale)
        bounds = ((_EDGE - point) * scale, (1 - _EDGE - point) * scale)
        move = lsq_linear(root.T, target, bounds, method="bvls").x / scale
        return (point + move).clip(_EDGE, 1 - _EDGE), float(-2 * half_gradient @ move - move @ self.curvature @ move)


def difference_steps(covariance: np.ndarray) -> np.ndarray:
    """A fraction of σ along each principal axis: long enough to average out ripples, even along a ridge."""
    variances, axes = np.linalg.eigh(covariance)
    return (axes * np.minimum(0.4 * np.sqrt(variances.clip(1e-20)), 0.02)).T


def local_model(objective: Objective, point: np.ndarray) -> LocalModel:
    """The model at a point that is not rejected. A first pass finds the differences to take in the second."""
    if (value := objective(point)) is None:
        raise ValueError("the objective rejects this point")
    rough = LocalModel(objective, point, value, difference_steps(_FIRST_VARIANCE * np.eye(point.size)), SERIAL)
    return LocalModel(objective, point, value, difference_steps(np.linalg.inv(rough.curvature)), SERIAL)


def _settle(
    objective: Objective, model: LocalModel, trial: np.ndarray, damping: float, to_beat: float
) -> tuple[np.ndarray, tuple[float, np.ndarray]] | None:
    """A straight step leaves a bent valley, and more steps with the same Jacobian come back to it."""
    best, least = None, np.inf
    for _ in range(3):
        if (found := objective(trial)) is None or found[0] > least:
            break
        best, least = (trial, found), found[0]
        trial = model.step(trial, found[1], damping)[0]
    return best if least < to_beat else None


def descend(
    objective: Objective,
    point: np.ndarray,
    iterations: int = 25,
    tolerance: float = 0.05,
    workers: Workers = SERIAL,
    covariance: np.ndarray | None = None,
    journal: Journal = FORGETFUL,
    identity: Any = None,
) -> Optimum:
    """Levenberg–Marquardt from `point`, until two iterations running gain less than `tolerance`.

    `identity` tells this objective from any other in the `journal`.
    """
    # The residuals are too many to store, so after a replay they are found again.
    latest: dict[bytes, tuple[float, np.ndarray] | None] = {}

    def iterate(origin: np.ndarray, covariance: np.ndarray, damping: float) -> list[Any] | None:
        if (value := latest.pop(origin.tobytes(), None) or objective(origin)) is None:
            return None
        model = LocalModel(objective, origin, value, difference_steps(covariance), workers)
        point, (before, residuals) = origin, value
        for _ in range(4):
            if better := _settle(objective, model, model.step(origin, residuals, damping)[0], damping, before):
                damping /= 8
                # The source refits the noise as the lens moves, so Gauss–Newton overrates the curvature.
                while better:
                    point, value = better
                    further = (2 * point - origin).clip(_EDGE, 1 - _EDGE)
                    better = _settle(objective, model, further, damping, value[0])
                break
            damping = max(30 * damping, 1e-4)
        latest[point.tobytes()] = value
        return [point, np.linalg.inv(model.curvature), damping, before, value[0]]

    point = point.clip(_EDGE, 1 - _EDGE)
    if covariance is None:
        covariance = _FIRST_VARIANCE * np.eye(point.size)
    cost, damping, stalls = np.inf, 1e-3, 0
    for _ in range(iterations):
        state = (point, covariance, damping)
        if (step := journal.recall(partial(iterate, *state), identity, *state)) is None:
            break
        point, covariance, (damping, before, cost) = np.array(step[0]), np.array(step[1]), step[2:]
        stalls = stalls + 1 if before - cost < tolerance else 0
        if stalls == 2:
            break
    if iterations == 0 and (value := objective(point)) is not None:
        cost = value[0]
    return Optimum(point, cost, covariance)
