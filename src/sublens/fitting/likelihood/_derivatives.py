"""A `Problem` in the form that `descend_quickly` needs, with derivatives from an `Expansion` of its evidence."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from sublens.fitting.problem import Problem
from sublens.inversion._expansion import Model, can_expand
from sublens.inversion._joint_expansion import Solved
from sublens.inversion.result import Inversion
from sublens.lens.model import Lens
from sublens.sampling._descent import GaussNewton, local_model
from sublens.sampling._quick_descent import Changes, Evaluation, QuickObjective, quick_local_model
from sublens.sampling._sketch import Sketch

Admits = Callable[[Lens, Inversion], bool]
"""Whether a descent may move to a lens."""


class _Neighbourhood:
    def __init__(self, problem: Problem, point: np.ndarray, solution: Solved) -> None:
        self._problem, self._point = problem, point
        self.expansion = solution.expansion()

    def changes(self, points: np.ndarray) -> Changes:
        residuals, occam, held = self.expansion.changes([self._problem.model_at(point) for point in points])
        if (priors := self._problem.priors).gaussians:
            own = priors.residuals(priors.from_unit(points)) - priors.residuals(priors.from_unit(self._point))
            residuals = np.hstack([residuals, own])
        return Changes(residuals, occam, held)

    def held_change(self, point: np.ndarray) -> np.ndarray:
        return self.expansion.held_change(self._problem.model_at(point)[0])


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


class Linearisation:
    """A problem's cost around its start, which must not be rejected. Without an expansion it takes whole inversions."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.point = problem, problem.start_point
        self.lens, self.regularization = problem.model_at(self.point)
        solved = can_expand(problem.evidence) and Solved.at(problem.evidence, self.lens, self.regularization)
        inversion = solved.inversion if solved else problem.inversion_at(self.point)
        assert inversion is not None
        self._inversion, self._near = inversion, _Neighbourhood(problem, self.point, solved) if solved else None
        self.cost, self.residuals = problem.with_priors(self.point, inversion)
        self.model: GaussNewton = (
            quick_local_model(self.point, self.residuals, self._near)
            if self._near
            else local_model(problem.residuals_at, self.point)
        )

    @property
    def covariance(self) -> np.ndarray:
        """Returns the Gauss–Newton estimate of the posterior's, in the unit cube."""
        return np.linalg.inv(self.model.curvature)

    def changes(self, lenses: Sequence[Lens]) -> tuple[np.ndarray, np.ndarray]:
        """Returns what each of these nearby lenses adds to the inversion's `stacked_residuals`, and to its `occam`."""
        models: list[Model] = [(lens, self.regularization) for lens in lenses]
        if self._near:
            return self._near.expansion.changes(models)[:2]
        ours, theirs = self._inversion, [self.problem.evidence.invert(*model) or self._inversion for model in models]
        residuals = np.array([each.stacked_residuals for each in theirs]) - ours.stacked_residuals
        return residuals, np.array([each.occam for each in theirs]) - ours.occam

    @property
    def sketch(self) -> Sketch | None:
        """Returns the cost with the rays traced exactly and all else to first order, if there is an expansion."""
        near, priors, ours = self._near, self.problem.priors, self._inversion.stacked_residuals

        def sketched(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            assert near
            changes, occam, _ = near.expansion.changes([self.problem.model_at(point) for point in points])
            penalties = priors.penalty(priors.from_unit(points)) - self.problem.penalty_at(self.point)
            return changes, 2 * changes @ ours + occam + penalties

        return sketched if near else None
