"""A posterior whose source is large, and a close approximation to it that is several times cheaper.

Across a posterior, ln det F is nearly a quadratic in the parameters. So is the best source, closely enough for one or
two iterations to find it. What no polynomial follows is how well that source fits the noise, and this is computed.
"""

from collections.abc import Callable

import numpy as np

from sublens._util.parallel import Workers
from sublens.fitting.chains import _tuning as tuning
from sublens.fitting.problem import Problem
from sublens.inversion._iterative import IterativeInverter, gains_by_iterating
from sublens.inversion._solving import unknowns_of
from sublens.inversion.result import Inversion
from sublens.sampling._descent import Objective, Value
from sublens.sampling._surrogate import Examples, nearness
from sublens.sampling._training import Approximator


def _quadratic_terms(points: np.ndarray, weights: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """Returns a function that gives a quadratic's terms, in coordinates in which these points have unit covariance."""
    centre, covariance = np.average(points, axis=0, weights=weights), np.atleast_2d(np.cov(points.T, aweights=weights))
    scaling = np.linalg.inv(np.linalg.cholesky(covariance + 1e-14 * np.eye(centre.size)))
    one, other = np.triu_indices(centre.size + 1)

    def terms(point: np.ndarray) -> np.ndarray:
        scaled = np.append(scaling @ (point - centre), 1)
        return scaled[one] * scaled[other]

    return terms


class _Approximable:
    """Learns a cheap approximation to a `problem` that has one band and one source."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._learnt: dict[bytes, np.ndarray] | None = {}

    def _to_learn(self, inversion: Inversion) -> np.ndarray:
        return np.append(inversion.ln_det_f, unknowns_of(inversion, self._problem.evidence.dataset.noise_level))

    def exact(self, point: np.ndarray) -> Value | None:
        """Evaluates `Problem.residuals_at`, and keeps the inversions until `approximation` has learnt from them."""
        if (inversion := self._problem.inversion_at(point)) is None:
            return None
        if self._learnt is not None and len(self._learnt) < tuning.MOST_KEPT_INVERSIONS:
            self._learnt[point.tobytes()] = self._to_learn(inversion)
        return self._problem.with_priors(point, inversion)

    def approximation(self, examples: Examples, workers: Workers) -> Objective:
        """Approximates `exact` where the posterior is likely. It depends only on the examples' points and costs."""
        problem, weights, learnt, self._learnt = self._problem, nearness(examples), self._learnt or {}, None

        def learnt_at(point: np.ndarray) -> np.ndarray:
            if (known := learnt.get(point.tobytes())) is not None:
                return known
            inversion = problem.inversion_at(point)
            assert inversion
            return self._to_learn(inversion)

        terms, values = _quadratic_terms(examples.points, weights), np.array(workers.map(learnt_at, examples.points))
        design, means = np.array([terms(point) for point in examples.points]), np.average(values, 0, weights)
        gram = (design.T * weights) @ design + tuning.QUADRATIC_SHRINKAGE * np.eye(design.shape[1])
        coefficients = np.linalg.solve(gram, (design.T * weights) @ (values - means)).astype(np.float32)
        best, regularization = problem.model_at(examples.points[examples.costs.argmin()])
        inverter = IterativeInverter(problem.evidence, best, np.ravel(regularization).item())

        def approximate(point: np.ndarray) -> Value | None:
            lens, regularization = problem.model_at(point)
            predicted = means + terms(point).astype(np.float32) @ coefficients
            inversion = inverter.invert(
                lens, np.ravel(regularization).item(), guess=predicted[1:], ln_det_f=predicted[0]
            )
            return problem.with_priors(point, inversion) if inversion else None

        return approximate


def objective_and_approximator(problem: Problem) -> tuple[Objective, Approximator | None]:
    """Returns what `sample_by_surrogate` needs. The approximator is None where it would save nothing."""
    if not gains_by_iterating(problem.evidence, *problem.model_at(problem.start_point)):
        return problem.residuals_at, None
    approximable = _Approximable(problem)
    return approximable.exact, approximable.approximation
