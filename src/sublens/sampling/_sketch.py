"""Trains a surrogate mostly on a sketch of the cost, which is far cheaper than the cost itself.

A lens's posterior is bent because its rays are not linear in its parameters. In the rays' places it is nearly Gaussian.
The sketch traces the rays exactly, and takes the residuals to be linear in them. So it shows the surrogate every bend,
and true evaluations are needed only to correct the quadratic form in which the residuals enter the cost.
"""

from collections.abc import Callable
from functools import partial
from itertools import combinations_with_replacement

import numpy as np

from sublens._util.checkpoints import StepCache
from sublens._util.parallel import Workers
from sublens._util.progress import progress_bar
from sublens.sampling._descent import Objective, Optimum, inside_cube
from sublens.sampling._surrogate import FULL_FORM, OUTPUTS, Examples, Surrogate, fit_surrogate, nearness
from sublens.sampling._training import (
    POOL,
    Trained,
    gaussian_draws,
    likely,
    misfits_of,
    moved,
    near_the_underrated,
    scatter_of,
    scouts,
)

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
# The first rounds use the sketch alone, at these temperatures. The later ones have the last, which is above 1 so that
# the surrogate holds beyond the posterior's bulk.
_TEMPERATURES = (2.5, 2.0, 1.7, 1.5)
_SCOUTS, _EVALUATIONS_A_ROUND, _BATCH = 60, 100, 20
# So many of a round's evaluations lie near the true examples that the surrogate underrates most, where chains stick.
_NEAR_THE_UNDERRATED = 15
# The training ends once a round's true costs were predicted to this scatter in −2 ln p for each thousand evaluations
# so far. By then more of them would cost more than they saved in the chains.
_SCATTER_PER_THOUSAND = 2.5
# It goes on, though, while a likely lens was underrated by more than so many times that.
_WORST_MISS = 3.0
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


class _Teacher:
    """Holds the sketched examples, and the true costs of some of them."""

    def __init__(self, sketch: Sketch, first: np.ndarray, workers: Workers) -> None:
        self._sketch, self._workers = sketch, workers
        changes, _ = sketch(first[: 2 * _COMBINATIONS])
        self._combinations = np.linalg.svd(changes, full_matrices=False)[2][:_COMBINATIONS]
        self._points, self._rows = np.zeros((0, first.shape[1])), np.zeros((0, len(self._combinations) + 2))
        self.true_costs = np.zeros(0)
        """These lie above the optimum's, and are NaN where they are not known."""

    def _sketched(self, points: np.ndarray) -> np.ndarray:
        changes, rest = self._sketch(points)
        return np.column_stack([rest, np.square(changes, dtype=float).sum(axis=1), changes @ self._combinations.T])

    def add(self, points: np.ndarray, true_costs: list[float]) -> None:
        """Sketches these points. The true costs are those of the first few."""
        sketched = self._workers.map(self._sketched, np.split(points, range(32, len(points), 32)))
        costs = np.concatenate([self.true_costs, true_costs, np.full(len(points) - len(true_costs), np.nan)])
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

    def examples(self, centre: np.ndarray, covariance: np.ndarray, order: np.ndarray) -> Examples:
        """Returns them all, with the sketch corrected to match the true costs."""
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


def _misses(surrogate: Surrogate, points: np.ndarray, costs: np.ndarray) -> tuple[float, float]:
    """Returns the scatter of the predicted costs, and the most by which that of a likely point was too high."""
    size = points.shape[1]
    is_likely = costs < size + 3 * np.sqrt(2 * size)
    return scatter_of(surrogate, points, costs), -misfits_of(surrogate, points, costs)[is_likely].min(initial=0)


def train_on_a_sketch(
    objective: Objective,
    sketch: Sketch,
    optimum: Optimum,
    *,
    evaluations: int,
    seed: int,
    workers: Workers,
    cache: StepCache,
    label: str | None = None,
) -> Trained:
    """Takes at most so many `evaluations` of the objective. The sketch must be made about the `optimum`."""
    random, size = np.random.default_rng([seed, 2]), optimum.point.size
    order, centre, covariance = _by_bending(sketch, optimum), optimum.point, optimum.covariance
    points = np.vstack([inside_cube(centre), gaussian_draws(optimum, POOL + _SCOUTS, random)])
    teacher = _Teacher(sketch, points, workers)
    teacher.add(points, [])

    def true_costs(batch: np.ndarray) -> list[float]:
        return [value[0] - optimum.cost if value else np.nan for value in workers.map(objective, batch)]

    def refitted(temperature: float, round_number: int) -> tuple[Surrogate, np.ndarray, Examples]:
        nonlocal centre, covariance
        examples = teacher.examples(centre, covariance, order)
        # Starting among the examples keeps the pool out of any far hollow that the last surrogate made up.
        pool = examples.points[likely(examples, POOL, random)]
        if round_number:
            centre, covariance = pool.mean(axis=0), np.cov(pool.T).reshape(size, size) + 0.01 * optimum.covariance
        surrogate = fit_surrogate(examples, centre, covariance, order, FULL_FORM)
        return surrogate, moved(pool, surrogate, temperature, [seed, 3, round_number], workers), examples

    done, scatter, worst, round_number = 0, np.inf, np.inf, 0
    with progress_bar(label, total=evaluations, unit="lenses") as bar:
        while done < evaluations and max(scatter, worst / _WORST_MISS) > _SCATTER_PER_THOUSAND * done / 1000:
            surrogate, pool, examples = refitted(_TEMPERATURES[min(round_number, len(_TEMPERATURES) - 1)], round_number)
            points = random.permutation(np.vstack([pool, scouts(examples, order[:3], _SCOUTS, random)]))
            round_number += 1
            if (true := teacher.true_examples).costs.size:
                points = np.vstack([near_the_underrated(surrogate, pool, true, _NEAR_THE_UNDERRATED, random), points])
            count = min(_EVALUATIONS_A_ROUND, evaluations - done) * (round_number >= len(_TEMPERATURES))
            costs: list[float] = []
            for batch in np.split(points[:count], range(_BATCH, count, _BATCH)) if count else ():
                costs += cache.remember(partial(true_costs, batch), batch)
                bar.update(len(batch))
            teacher.add(points, costs)
            if (known := np.flatnonzero(np.isfinite(costs))).size:
                scatter, worst = _misses(surrogate, points[known], np.array(costs)[known])
            done += count
    surrogate, pool, _ = refitted(1.0, round_number)
    return Trained(surrogate, pool, done, scatter)
