"""Chains whose proposals are walks on a surrogate, accepted against the true posterior (Liu 2001).

It is trained during the burn-in, on draws from its own last version. Its errors only slow the chains, unless it all but
forbids a part of the posterior, which a few plain steps must then find. Where the true posterior is dear and has a
close approximation, many walks are accepted against that, and only their end against the truth (Christen & Fox 2005).
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import ClassVar, NamedTuple

import numpy as np

from sublens._util.checkpoints import StepCache
from sublens._util.parallel import Workers
from sublens._util.progress import progress_bar
from sublens.sampling._descent import Objective, Optimum, inside_cube
from sublens.sampling._surrogate import LOOSEST, Examples, Surrogate, fit_surrogate
from sublens.sampling._twalk import LogDensity, Proposal

_POOL, _BATCH = 240, 20
# Examples in the first round, which come from a Gaussian, and in each later one.
_FIRST_ROUND, _LATER_ROUND = 160, 140
# The surrogate must hold beyond the posterior's bulk, so it is trained where the posterior would be if it were hotter.
_TRAINING_TEMPERATURE = 1.5
# Few examples give walls just beyond them, which only more heat can climb. It fades by e over so many examples.
_EARLY_HEAT, _COOLING = 2.5, 600
# How often the pool is moved after each round, and by how many steps.
_POOL_MOVES, _POOL_STEPS = 6, 200
# The kinds of walk, as steps and temperature, and their shares. A long one forgets its start. The others can leave a
# place whose density the surrogate underrates, and the last ignores the surrogate, so that it can enter one.
_WALKS, _SHARES = ((1500, 1.1), (1500, 1.5), (150, 1.3), (25, 1.5), (1, math.inf)), (0.58, 0.14, 0.08, 0.08, 0.12)
# Those that guide a T-Walk, whose own moves ignore the surrogate. A short one can leave a spike of a rough evidence.
_GUIDING_WALKS, _GUIDING_SHARES = ((600, 1.05), (600, 1.4), (10, 1.5)), (0.65, 0.27, 0.08)
_COMBINATIONS_PER_PARAMETER, _DRAWS_PER_START = 4, 3
# With an approximation, a step is so many walks. This share of the steps do without it, in case it errs somewhere.
_WALKS_A_STEP, _EXACT_SHARE = 15, 0.1
# An approximation is made once there are so many examples, and so many for each term of a quadratic.
_FEWEST_TO_APPROXIMATE, _EXAMPLES_A_TERM = 400, 3

Approximator = Callable[[Examples, Workers], Objective]
"""Makes a cheap approximation to an objective, which need hold only around these examples of it."""


def _walked(
    surrogate: Surrogate, pool: np.ndarray, point: np.ndarray, kind: tuple[int, float], random: np.random.Generator
) -> Proposal:
    steps, temperature = kind
    proposal = surrogate.walk(point, pool, steps=steps, temperature=temperature, random=random)
    return proposal, (surrogate.cost(proposal) - surrogate.cost(point)) / (2 * temperature)


@dataclass(frozen=True, eq=False)
class SurrogateGuide:
    """A `Guide` for the T-Walk, whose proposals are walks on a surrogate."""

    share: ClassVar[float] = 0.92
    surrogate: Surrogate
    pool: np.ndarray
    """Draws from the surrogate."""

    def forward(self, point: np.ndarray) -> np.ndarray:
        return self.surrogate.scaling @ point

    def backward(self, white: np.ndarray) -> np.ndarray:
        return np.linalg.solve(self.surrogate.scaling, white)

    def propose(self, point: np.ndarray, random: np.random.Generator) -> Proposal:
        kind = _GUIDING_WALKS[random.choice(len(_GUIDING_WALKS), p=_GUIDING_SHARES)]
        return _walked(self.surrogate, self.pool, point, kind, random)


@dataclass(frozen=True, eq=False)
class GuidedWalk:
    log_density: LogDensity
    surrogate: Surrogate
    pool: np.ndarray
    """Draws from the surrogate."""
    approximation: LogDensity | None = None
    """To `log_density`."""

    def _walk_once(
        self, log_density: LogDensity, point: np.ndarray, density: float, random: np.random.Generator
    ) -> tuple[np.ndarray, float]:
        """A move that is reversible for this `log_density`, whose value at `point` is `density`."""
        kind = _WALKS[random.choice(len(_WALKS), p=_SHARES)]
        proposal, log_factor = _walked(self.surrogate, self.pool, point, kind, random)
        is_accepted = (proposed := log_density(proposal)) + log_factor > density - random.exponential()
        return (proposal, proposed) if is_accepted else (point, density)

    def _step(self, point: np.ndarray, density: float, random: np.random.Generator) -> tuple[np.ndarray, float]:
        if self.approximation is None or random.random() < _EXACT_SHARE:
            return self._walk_once(self.log_density, point, density, random)
        end, at_end = point, (at_start := self.approximation(point))
        for _ in range(_WALKS_A_STEP):
            end, at_end = self._walk_once(self.approximation, end, at_end, random)
        if (
            end is not point
            and (proposed := self.log_density(end)) - at_end > density - at_start - random.exponential()
        ):
            return end, proposed
        return point, density

    def starts(self, chains: int, workers: Workers) -> tuple[np.ndarray, np.ndarray]:
        """Step 0 of each chain, and its log density: the likelier of some draws, so that none is in a false hollow."""
        points = np.resize(self.pool, (_DRAWS_PER_START * chains, self.pool.shape[1]))
        densities = np.array(workers.map(self.log_density, points))
        best = np.argsort(-densities, kind="stable")[:chains]
        return points[None, best], densities[None, best]

    def advance(
        self, points: np.ndarray, log_densities: np.ndarray, steps: int, seed: list[int], workers: Workers
    ) -> tuple[np.ndarray, np.ndarray]:
        """Every chain's next `steps` points and log densities, as (steps, chains, …)."""
        path, path_densities = np.tile(points, (steps, 1, 1)), np.tile(log_densities, (steps, 1))

        def run(chain: int) -> None:
            random = np.random.default_rng([*seed, chain])
            point, density = points[chain], log_densities[chain]
            for step in range(steps):
                point, density = self._step(point, density, random)
                path[step, chain], path_densities[step, chain] = point, density

        workers.map(run, range(len(points)))
        return path, path_densities


def _gaussian_draws(optimum: Optimum, count: int, random: np.random.Generator) -> np.ndarray:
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
        self.approximation: Objective | None = None
        """Once it is set, it takes the objective's place."""

    @cached_property
    def _spanning_values(self) -> dict[bytes, tuple[float, np.ndarray] | None]:
        values = self._workers.map(self._objective, self._spanning)
        return {point.tobytes(): value for point, value in zip(self._spanning, values, strict=True)}

    @cached_property
    def _combinations(self) -> np.ndarray:
        first, *others = (value[1] for value in self._spanning_values.values() if value)
        return np.linalg.qr(np.reshape(others, (-1, first.size)).T - first[:, None])[0]

    def _evaluated(self, points: np.ndarray) -> list[list[float]]:
        known, objective = self._spanning_values, self.approximation or self._objective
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


def _moved(pool: np.ndarray, surrogate: Surrogate, temperature: float, seed: list[int], workers: Workers) -> np.ndarray:
    def walked(index: int, *, among: np.ndarray, move: int) -> np.ndarray:
        random = np.random.default_rng([*seed, move, index])
        return surrogate.walk(among[index], among, steps=_POOL_STEPS, temperature=temperature, random=random)

    for move in range(_POOL_MOVES):
        pool = np.array(workers.map(partial(walked, among=pool, move=move), range(len(pool))))
    return pool


def _likely(examples: Examples, count: int, random: np.random.Generator) -> np.ndarray:
    """Some of those that the posterior could have drawn, or if there are too few, the least costly."""
    size, order = examples.points.shape[1], np.argsort(examples.costs)
    typical = np.count_nonzero(examples.costs < examples.costs.min() + size + 3 * math.sqrt(size))
    return random.choice(order[: max(typical, min(count, order.size // 2), 1)], count, replace=bool(typical < count))


def _scouts(examples: Examples, loosest: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
    """Points a little beyond the likely examples that lie furthest out, where the surrogate may wrongly forbid."""
    likely = examples.points[_likely(examples, _POOL, random)]
    along = ((likely - likely.mean(axis=0)) / (likely.std(axis=0) + 1e-12))[:, loosest]
    scouts = []
    for direction in random.standard_normal((count, loosest.size)):
        outward = likely[np.argsort(along @ direction)]
        front, behind = outward[-_POOL // 40 :].mean(axis=0), outward[-_POOL // 8 :].mean(axis=0)
        scouts.append(inside_cube(random.choice(outward[-_POOL // 40 :]) + 2 * random.random() * (front - behind)))
    return np.reshape(scouts, (count, likely.shape[1]))


def _temperature(examples: int) -> float:
    return _TRAINING_TEMPERATURE + _EARLY_HEAT * math.exp(-examples / _COOLING)


class Trained(NamedTuple):
    surrogate: Surrogate
    pool: np.ndarray
    """Draws from it."""
    approximation: Objective | None
    """The approximator's, if there were examples enough for one."""


def _are_enough_to_approximate(examples: Examples) -> bool:
    count, size = examples.points.shape
    return count >= max(_FEWEST_TO_APPROXIMATE, _EXAMPLES_A_TERM * math.comb(size + 2, 2))


def train(
    objective: Objective,
    optimum: Optimum,
    *,
    evaluations: int,
    seed: int,
    narrow: Sequence[int] = (),
    guesses: np.ndarray | None = None,
    approximator: Approximator | None = None,
    workers: Workers,
    cache: StepCache,
    label: str | None = None,
) -> Trained:
    """`narrow` parameters do not count as loose.

    The first examples are the optimum and some `guesses` within the cube, or else draws from its Gaussian. With an
    `approximator`, the later ones are approximate.
    """
    random, size = np.random.default_rng([seed, 2]), optimum.point.size
    variances = optimum.covariance.diagonal().copy()
    variances[list(narrow)] = 0
    order, centre, covariance = np.argsort(-variances, kind="stable"), optimum.point, optimum.covariance

    count = min(_FIRST_ROUND, evaluations) - 1
    guesses = _gaussian_draws(optimum, count, random) if guesses is None else guesses[:count]
    points = np.vstack([inside_cube(centre), guesses])
    teacher = _Teacher(objective, points[: _COMBINATIONS_PER_PARAMETER * size], workers, cache)
    with progress_bar(label, total=evaluations, unit="lenses") as bar:
        left = evaluations
        while True:
            teacher.add(points, bar.update)
            examples, left = teacher.examples, left - len(points)
            if approximator and not teacher.approximation and _are_enough_to_approximate(examples):
                teacher.approximation = approximator(examples, workers)
            # Starting among the examples keeps the pool out of any far hollow that the last surrogate made up.
            pool = examples.points[_likely(examples, _POOL, random)]
            if left < evaluations - _FIRST_ROUND:
                centre, covariance = pool.mean(axis=0), np.cov(pool.T).reshape(size, size) + 0.01 * optimum.covariance
            surrogate = fit_surrogate(examples, centre, covariance, order)
            pool = _moved(pool, surrogate, _temperature(evaluations - left) if left else 1.0, [seed, 3, left], workers)
            if not left:
                return Trained(surrogate, pool, teacher.approximation)
            points = pool[: min(_LATER_ROUND, left)].copy()
            scouts = _scouts(examples, order[:LOOSEST], len(points) // 5, random)
            points[: len(scouts)] = scouts
