"""Trains a surrogate mostly on a sketch of the cost, which is far cheaper than the cost itself.

A lens's posterior is bent because its rays are not linear in its parameters. In the rays' places it is nearly Gaussian.
The sketch traces the rays exactly, and takes the residuals to be linear in them. So it shows the surrogate every bend,
and true evaluations are needed only to correct the quadratic form in which the residuals enter the cost.
"""

from collections.abc import Callable
from itertools import combinations_with_replacement

import numpy as np

from sublens._util.parallel import Workers
from sublens.sampling._descent import Optimum, inside_cube
from sublens.sampling._surrogate import FULL_FORM, OUTPUTS, Examples, StudentPrior, Surrogate, fit_surrogate, nearness
from sublens.sampling._training import POOL, gaussian_draws, likely, moved, scouts

Sketch = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
"""From points to a row of changes of the residuals for each, and to all the rest of its cost above the optimum's."""

# The source refits the noise as the lens moves, so the true cost is about this share of the changes' squares.
_FIRST_STIFFNESS = 0.7
# No combination of the residuals is taken to be softer than this, or chains could run away along it.
_LEAST_STIFFNESS = 0.1
# In units of the noise. A combination that varies less than this is not scaled up any further.
_LEAST_SPREAD = 0.15
# So many combinations of the residuals are kept from the first round.
_COMBINATIONS = 64
# Of the examples that have no true cost, only so many of the latest are kept, or each round would take longer.
_LATEST_SKETCHES = 3000
# Before any true cost is known, the sketch alone is explored at these temperatures.
_TEMPERATURES = (2.5, 2.0, 1.7)
_SCOUTS = 60
# The prior's σ for a correction's terms, over that for a product of two combinations of the residuals: of those that
# are free, of a product of two parameters, and of one of those times a combination.
_FREE_TERM, _PARAMETERS_TERM, _SHIFT_TERM = 30.0, 0.5, 0.7


def _ridge_regression(design: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Returns the coefficients under the shrinkage with which each example is best predicted from the others."""
    left, strengths, right = np.linalg.svd(design, full_matrices=False)
    along = left.T @ values

    def miss(shrinkage: float) -> float:
        kept = strengths**2 / (strengths**2 + shrinkage)
        return float(np.mean(abs(values - left @ (kept * along)) / (1 - left**2 @ kept)))

    return right.T @ (strengths / (strengths**2 + min(np.geomspace(10, 1e5, 9), key=miss)) * along)


def _pairs(columns: np.ndarray) -> np.ndarray:
    """Returns each row's products of two entries, scaled so that no direction is preferred."""
    one, other = np.triu_indices(columns.shape[1])
    return columns[:, one] * columns[:, other] * np.where(one == other, 1, np.sqrt(2))


def _bends(loose: np.ndarray, combinations: np.ndarray) -> np.ndarray:
    """Returns terms beyond the second degree in the loosest coordinates, which level off far from the examples.

    Some are products with the residuals' combinations, and so can move the ridge as those coordinates change.
    """
    bounded, indices = 3 * np.tanh(loose / 3), range(loose.shape[1])
    terms = [*combinations_with_replacement(indices, 3), *combinations_with_replacement(indices, 4)]
    shifts = _SHIFT_TERM * _pairs(bounded)[:, :, None] * combinations[:, None]
    return np.column_stack([*(bounded[:, each].prod(axis=1) for each in terms), shifts.reshape(len(loose), -1)])


class Teacher:
    """Holds the sketched examples and the true costs of some of them, and fits surrogates to them."""

    def __init__(self, sketch: Sketch, optimum: Optimum, prior: StudentPrior, seed: int, workers: Workers) -> None:
        self._sketch, self._optimum, self._prior, self._workers = sketch, optimum, prior, workers
        self._random, self.size = np.random.default_rng([seed, 2]), optimum.point.size
        self._order, self._centre, self._covariance = _by_bending(sketch, optimum), optimum.point, optimum.covariance
        first = np.vstack([inside_cube(optimum.point), gaussian_draws(optimum, POOL + _SCOUTS, self._random)])
        changes, _ = sketch(first[: 2 * _COMBINATIONS])
        self._combinations = np.linalg.svd(changes, full_matrices=False)[2][:_COMBINATIONS]
        self._points, self._rows = np.zeros((0, first.shape[1])), np.zeros((0, len(self._combinations) + 2))
        self.true_costs = np.zeros(0)
        """These leave out the `prior`, are counted from the optimum's cost, and are NaN where they are not known."""
        self.add(first, [])
        for temperature in _TEMPERATURES:
            self.add(self.surrogate_and_draws(temperature, POOL)[1], [])

    def _sketched(self, points: np.ndarray) -> np.ndarray:
        changes, rest = self._sketch(points)
        rest = rest - self._prior.costs(points)
        return np.column_stack([rest, np.square(changes, dtype=float).sum(axis=1), changes @ self._combinations.T])

    def add(self, points: np.ndarray, true_costs: list[float]) -> None:
        """Sketches these points. The true costs are those of the first few, and are infinite for a rejected one."""
        sketched = self._workers.map(self._sketched, np.split(points, range(32, len(points), 32)))
        own = true_costs - self._prior.costs(points[: len(true_costs)]) - self._optimum.cost
        costs = np.concatenate([self.true_costs, own, np.full(len(points) - len(true_costs), np.nan)])
        kept = np.isfinite(costs) | (np.arange(costs.size) >= costs.size - _LATEST_SKETCHES)
        self._rows, self._points = np.vstack([self._rows, *sketched])[kept], np.vstack([self._points, points])[kept]
        self.true_costs = costs[kept]

    @property
    def true_examples(self) -> Examples:
        known = np.isfinite(self.true_costs)
        return Examples(self._points[known], self.true_costs[known], self._rows[known, 2:])

    def _correction(self, costs: np.ndarray, leading: np.ndarray, scaled: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Fits what the true costs add to the sketched `costs`.

        Returns that for every example, and the part of it that is a quadratic form in the `leading` combinations.
        `scaled` holds the parameters in coordinates of unit covariance, with the loosest first.
        """
        known, weights, size = np.isfinite(self.true_costs), nearness(self.true_examples), leading.shape[1]
        # The slight combinations are those that tell a second lobe from the first, so all are given the same spread.
        spreads = np.maximum(leading.std(axis=0), _LEAST_SPREAD)
        even = leading / spreads
        free = _FREE_TERM * np.column_stack([self._rows[:, 1] / size, np.ones(len(scaled)), scaled / 10, even / 3])
        bends = _bends(scaled[:, : FULL_FORM.loose], leading[:, : scaled.shape[1]])
        design = np.hstack([_pairs(even), free, _PARAMETERS_TERM * _pairs(scaled), bends])
        fitted = _ridge_regression(design[known] * weights[:, None], (self.true_costs - costs)[known] * weights)
        upper, count = np.zeros((size, size)), size * (size + 1) // 2
        upper[np.triu_indices(size)] = fitted[:count]
        form = (upper + upper.T) / np.where(np.eye(size), 2, np.sqrt(2)) / np.outer(spreads, spreads)
        return design @ fitted, form + _FREE_TERM * fitted[count] / size * np.eye(size)

    def _examples(self) -> Examples:
        """Returns them all, with the sketch corrected to match the true costs."""
        centre, covariance, order = self._centre, self._covariance, self._order
        rest, squares, combinations = self._rows[:, 0], self._rows[:, 1], self._rows[:, 2:]
        plain = Examples(self._points, rest + _FIRST_STIFFNESS * squares, combinations)
        axes = np.linalg.svd(combinations * np.sqrt(nearness(plain))[:, None], full_matrices=False)[2][: OUTPUTS - 2]
        leading, costs, form = combinations @ axes.T, plain.costs, _FIRST_STIFFNESS * np.eye(len(axes))
        if np.isfinite(self.true_costs).any():
            root = np.linalg.cholesky(covariance[np.ix_(order, order)])
            added, bent = self._correction(costs, leading, np.linalg.solve(root, (self._points - centre).T[order]).T)
            costs, form = costs + added, form + bent
        stiffness, turned = np.linalg.eigh(form)
        # Whatever a sum of squares cannot hold is left to the surrogate's other terms.
        raised = stiffness.clip(_LEAST_STIFFNESS)
        # Far beyond the true examples a correction could make up hollows.
        costs = np.maximum(costs, np.minimum(plain.costs, rest + _LEAST_STIFFNESS * squares))
        return Examples(self._points, costs, leading @ turned * np.sqrt(raised))

    def surrogate_and_draws(self, temperature: float, count: int) -> tuple[Surrogate, np.ndarray]:
        """Fits a surrogate to all that is known, and draws from it at this temperature."""
        examples, random = self._examples(), self._random
        # Starting among the examples keeps the draws out of any far hollow that the last surrogate made up.
        pool = examples.points[likely(examples, max(count, POOL), random)]
        if len(examples.points) > 1 + POOL + _SCOUTS:
            self._centre = pool.mean(axis=0)
            self._covariance = np.cov(pool.T).reshape(self.size, self.size) + 0.01 * self._optimum.covariance
        surrogate = fit_surrogate(examples, self._centre, self._covariance, self._order, FULL_FORM, self._prior)
        self.add(scouts(examples, self._order[:3], _SCOUTS, random), [])
        return surrogate, moved(pool, surrogate, temperature, [int(random.integers(2**31))], self._workers)[:count]


def _by_bending(sketch: Sketch, optimum: Optimum) -> np.ndarray:
    """Orders the parameters by how far the residuals bend as each moves by its σ, with the earlier ones held."""
    point, covariance, order, left = optimum.point, optimum.covariance, list[int](), list(range(optimum.point.size))
    while len(left) > 1 and len(order) < FULL_FORM.loose:
        steps = covariance[left] / np.sqrt(covariance.diagonal()[left])[:, None]
        # Each step goes the way in which the cube has more room.
        ahead, behind = (np.min(np.where(s > 0, 1 - point, point) / (abs(s) + 1e-300), axis=1) for s in (steps, -steps))
        steps *= np.where(ahead > behind, np.minimum(ahead, 1), -np.minimum(behind, 1))[:, None]
        whole, half = (sketch(inside_cube(point + share * steps))[0] for share in (1, 0.5))
        order.append(first := left.pop(int(np.linalg.norm(whole - 2 * half, axis=1).argmax())))
        covariance = covariance - np.outer(covariance[first], covariance[first]) / covariance[first, first]
    return np.array(order + left)
