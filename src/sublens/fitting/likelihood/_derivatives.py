"""A `Problem` in the form that `descend_quickly` needs, with derivatives from an `Expansion` of its evidence."""

from collections.abc import Callable
from functools import partial

import numpy as np

from sublens.fitting.problem import Problem
from sublens.inversion._expansion import can_expand
from sublens.inversion._joint_expansion import Solved
from sublens.inversion.result import Inversion
from sublens.lens.model import Lens
from sublens.sampling._quick_descent import Changes, Evaluation, QuickObjective

Admits = Callable[[Lens, Inversion], bool]
"""Whether a descent may move to a lens."""


class _Neighbourhood:
    def __init__(self, problem: Problem, point: np.ndarray, solution: Solved) -> None:
        self._problem, self._point = problem, point
        self._expansion = solution.expansion()

    def changes(self, points: np.ndarray) -> Changes:
        residuals, occam, held = self._expansion.changes([self._problem.model_at(point) for point in points])
        if (priors := self._problem.priors).gaussians:
            own = priors.residuals(priors.from_unit(points)) - priors.residuals(priors.from_unit(self._point))
            residuals = np.hstack([residuals, own])
        return Changes(residuals, occam, held)

    def held_change(self, point: np.ndarray) -> np.ndarray:
        return self._expansion.held_change(self._problem.model_at(point)[0])


def quick_objective(problem: Problem, admits: Admits | None = None) -> QuickObjective | None:
    """Returns `residuals_at` with quick derivatives, or None if the evidence cannot be expanded."""

    def evaluate(point: np.ndarray) -> Evaluation | None:
        lens, regularization = problem.model_at(point)
        solution = Solved.at(problem.evidence, lens, regularization)
        if solution is None or (admits and not admits(lens, solution.inversion)):
            return None
        value = problem.with_priors(point, solution.inversion)
        return Evaluation(value, partial(_Neighbourhood, problem, point, solution))

    return evaluate if can_expand(problem.evidence) else None
