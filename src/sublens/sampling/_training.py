"""Trains a surrogate during the burn-in, in rounds, on draws from its own last version."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from sublens._util.checkpoints import StepCache
from sublens._util.parallel import Workers
from sublens._util.progress import progress_bar
from sublens.sampling._descent import Objective, Optimum, inside_cube
from sublens.sampling._surrogate import LOOSEST, Examples, Surrogate, fit_surrogate

POOL, _BATCH = 240, 20
# Examples in the first round, which come from a Gaussian, and in each later one.
_FIRST_ROUND, _LATER_ROUND = 160, 140
# The surrogate must hold beyond the posterior's bulk, so it is trained where the posterior would be if it were hotter.
_TRAINING_TEMPERATURE = 1.5
# Few examples give walls just beyond them, which only more heat can climb. It fades by e over so many examples.
_EARLY_HEAT, _COOLING = 2.5, 600
# How often the pool is moved after each round, and by how many steps.
_POOL_MOVES, _POOL_STEPS = 6, 200
_COMBINATIONS_PER_PARAMETER = 4
# With so many examples the bulk is known. The training then ends if the surrogate has foretold the last round's costs
# to within this scatter.
_BULK_EXAMPLES, _GOOD_SCATTER = 2400, 2.0
# Otherwise chains would stick in its tails. So it goes on in rounds of this size, and this share of each starts from
# examples that it underrates, with a walk of so many steps at this temperature.
_TAIL_ROUND, _UNDERRATED_SHARE, _NEARBY_WALK = 400, 0.3, (40, 2.0)
# In the logarithm: the most by which one of those is preferred to another.
_GREATEST_PREFERENCE = 5.0


def gaussian_draws(optimum: Optimum, count: int, random: np.random.Generator) -> np.ndarray:
    """Within the cube. If few fall there, the others are drawn toward the optimum until they do."""
    centre, root = inside_cube(optimum.point), np.linalg.cholesky(optimum.covariance)
    draws = np.zeros((0, centre.size))
    for shrinking in range(1000):
        more = centre + 0.9**shrinking * random.standard_normal((20 * count, centre.size)) @ root.T
        draws = np.vstack([draws, more[((more > 0) & (more < 1)).all(axis=1)]])
        if len(draws) >= count:
            break
    return draws[:count]


class _Teacher:
    """Evaluates the cost. The residuals are too many to store, so only some combinations of them are kept."""

    def __init__(self, objective: Objective, spanning: np.ndarray, workers: Workers, cache: StepCache) -> None:
        self._objective, self._spanning, self._workers, self._cache = objective, spanning, workers, cache
        self._rows: list[list[float]] = []

    @cached_property
    def _spanning_values(self) -> dict[bytes, tuple[float, np.ndarray] | None]:
        values = self._workers.map(self._objective, self._spanning)
        return {point.tobytes(): value for point, value in zip(self._spanning, values, strict=True)}

    @cached_property
    def _combinations(self) -> np.ndarray:
        first, *others = (value[1] for value in self._spanning_values.values() if value)
        return np.linalg.qr(np.reshape(others, (-1, first.size)).T - first[:, None])[0]

    def _evaluated(self, points: np.ndarray) -> list[list[float]]:
        known, objective = self._spanning_values, self._objective
        values = self._workers.map(lambda point: known.get(point.tobytes()) or objective(point), points)
        found = ((point, *value) for point, value in zip(points, values, strict=True) if value)
        return [[*point, cost, *(residuals @ self._combinations)] for point, cost, residuals in found]

    def add(self, points: np.ndarray, done: Callable[[int], object]) -> None:
        for begin in range(0, len(points), _BATCH):
            batch = points[begin : begin + _BATCH]
            self._rows += self._cache.remember(partial(self._evaluated, batch), batch)
            done(len(batch))

    @property
    def examples(self) -> Examples:
        rows, size = np.array(self._rows), self._spanning.shape[1]
        return Examples(rows[:, :size], rows[:, size], rows[:, size + 1 :])


def moved(pool: np.ndarray, surrogate: Surrogate, temperature: float, seed: list[int], workers: Workers) -> np.ndarray:
    def walked(index: int, *, among: np.ndarray, move: int) -> np.ndarray:
        random = np.random.default_rng([*seed, move, index])
        return surrogate.walk(among[index], among, steps=_POOL_STEPS, temperature=temperature, random=random)

    for move in range(_POOL_MOVES):
        pool = np.array(workers.map(partial(walked, among=pool, move=move), range(len(pool))))
    return pool


def likely(examples: Examples, count: int, random: np.random.Generator) -> np.ndarray:
    """Some of those that the posterior could have drawn, or if there are too few, the least costly."""
    size, order = examples.points.shape[1], np.argsort(examples.costs)
    typical = np.count_nonzero(examples.costs < examples.costs.min() + size + 3 * math.sqrt(size))
    return random.choice(order[: max(typical, min(count, order.size // 2), 1)], count, replace=bool(typical < count))


def scouts(examples: Examples, loosest: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
    """Points a little beyond the likely examples that lie furthest out, where the surrogate may wrongly forbid."""
    inner = examples.points[likely(examples, POOL, random)]
    along = ((inner - inner.mean(axis=0)) / (inner.std(axis=0) + 1e-12))[:, loosest]
    beyond = []
    for direction in random.standard_normal((count, loosest.size)):
        outward = inner[np.argsort(along @ direction)]
        front, behind = outward[-POOL // 40 :].mean(axis=0), outward[-POOL // 8 :].mean(axis=0)
        beyond.append(inside_cube(random.choice(outward[-POOL // 40 :]) + 2 * random.random() * (front - behind)))
    return np.reshape(beyond, (count, inner.shape[1]))


def misfits_of(surrogate: Surrogate, points: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """Returns the true costs less the surrogate's, about their median."""
    misfits = costs - [surrogate.cost(point) for point in points]
    return misfits - np.median(misfits)


def scatter_of(surrogate: Surrogate | None, points: np.ndarray, costs: np.ndarray) -> float:
    """Returns half the central 68 % of its misfits, at examples that it was not fitted to."""
    if surrogate is None or not costs.size:
        return math.inf
    low, high = np.quantile(misfits_of(surrogate, points, costs), [0.16, 0.84])
    return float(high - low) / 2


def near_the_underrated(
    surrogate: Surrogate, pool: np.ndarray, examples: Examples, count: int, random: np.random.Generator
) -> np.ndarray:
    """Points close to the likely examples at which a chain would stay longest."""
    size = examples.points.shape[1]
    inner = np.flatnonzero(examples.costs < examples.costs.min() + size + 5 * math.sqrt(size))
    misfits = misfits_of(surrogate, examples.points[inner], examples.costs[inner])
    stays = np.exp(np.minimum(-misfits / 2, _GREATEST_PREFERENCE)) * (misfits <= 0)
    steps, temperature = _NEARBY_WALK
    starts = examples.points[random.choice(inner, count, p=stays / stays.sum())]
    walked = [surrogate.walk(start, pool, steps=steps, temperature=temperature, random=random) for start in starts]
    return np.reshape(walked, (count, size))


def _next_round(
    surrogate: Surrogate,
    pool: np.ndarray,
    examples: Examples,
    loosest: np.ndarray,
    random: np.random.Generator,
    *,
    most: int,
    for_tails: bool,
) -> np.ndarray:
    """The points to evaluate: scouts, any near the underrated, and draws from the surrogate."""
    count = min(_TAIL_ROUND if for_tails else _LATER_ROUND, most)
    points = scouts(examples, loosest, count // 5, random)
    if for_tails:
        nearby = near_the_underrated(surrogate, pool, examples, int(_UNDERRATED_SHARE * count), random)
        points = np.vstack([points, nearby])
    return np.vstack([points, pool[: count - len(points)]])


def _temperature(examples: int) -> float:
    return _TRAINING_TEMPERATURE + _EARLY_HEAT * math.exp(-examples / _COOLING)


class Trained(NamedTuple):
    surrogate: Surrogate
    pool: np.ndarray
    """Draws from it."""
    evaluations: int


def train(
    objective: Objective,
    optimum: Optimum,
    *,
    evaluations: int,
    seed: int,
    narrow: Sequence[int] = (),
    guesses: np.ndarray | None = None,
    workers: Workers,
    cache: StepCache,
    label: str | None = None,
) -> Trained:
    """With at most so many `evaluations`. `narrow` parameters do not count as loose.

    The first examples are the optimum and some `guesses` within the cube, or else draws from its Gaussian.
    """
    random, size = np.random.default_rng([seed, 2]), optimum.point.size
    variances = optimum.covariance.diagonal().copy()
    variances[list(narrow)] = 0
    order, centre, covariance = np.argsort(-variances, kind="stable"), optimum.point, optimum.covariance

    count = min(_FIRST_ROUND, evaluations) - 1
    guesses = gaussian_draws(optimum, count, random) if guesses is None else guesses[:count]
    points = np.vstack([inside_cube(centre), guesses])
    teacher = _Teacher(objective, points[: _COMBINATIONS_PER_PARAMETER * size], workers, cache)
    surrogate: Surrogate | None = None
    done = taught = 0
    with progress_bar(label, total=evaluations, unit="lenses") as bar:
        while True:
            teacher.add(points, bar.update)
            examples, done = teacher.examples, done + len(points)
            knows_the_bulk, scatter = (
                done >= _BULK_EXAMPLES,
                scatter_of(surrogate, examples.points[taught:], examples.costs[taught:]),
            )
            left, taught = 0 if knows_the_bulk and scatter < _GOOD_SCATTER else evaluations - done, examples.costs.size
            # Starting among the examples keeps the pool out of any far hollow that the last surrogate made up.
            pool = examples.points[likely(examples, POOL, random)]
            if done > _FIRST_ROUND:
                centre, covariance = pool.mean(axis=0), np.cov(pool.T).reshape(size, size) + 0.01 * optimum.covariance
            surrogate = fit_surrogate(examples, centre, covariance, order)
            temperature = _temperature(done) if left else 1.0
            pool = moved(pool, surrogate, temperature, [seed, 3, left], workers)
            if not left:
                return Trained(surrogate, pool, done)
            points = _next_round(
                surrogate, pool, examples, order[:LOOSEST], random, most=left, for_tails=knows_the_bulk
            )
