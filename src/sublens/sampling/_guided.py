"""Chains whose proposals are walks on a surrogate, accepted against the true posterior (Liu 2001).

Its errors only slow the chains, unless it all but forbids a part of the posterior, which a few plain steps must then
find.
"""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from sublens._util.parallel import Workers
from sublens.sampling._surrogate import Surrogate
from sublens.sampling._twalk import LogDensity, Proposal

# The kinds of walk, as steps and temperature, and their shares. A long one forgets its start. The others can leave a
# place whose density the surrogate underrates, and the last ignores the surrogate, so that it can enter one.
_WALKS, _SHARES = ((1500, 1.1), (1500, 1.5), (150, 1.3), (25, 1.5), (1, math.inf)), (0.58, 0.14, 0.08, 0.08, 0.12)
# Fewer of those are needed, and less heat, with a surrogate whose scatter in −2 ln p is below this.
_GOOD_SCATTER, _GOOD_WALKS, _GOOD_SHARES = 2.5, ((1000, 1.07), *_WALKS[1:]), (0.78, 0.1, 0.04, 0.04, 0.04)
# Those that guide a T-Walk, whose own moves ignore the surrogate. A short one can leave a spike of a rough evidence.
_GUIDING_WALKS, _GUIDING_SHARES = ((600, 1.05), (600, 1.4), (10, 1.5)), (0.65, 0.27, 0.08)
_DRAWS_PER_START = 3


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


class _Place(NamedTuple):
    point: np.ndarray
    log_density: float


@dataclass(frozen=True, eq=False)
class GuidedWalk:
    log_density: LogDensity
    surrogate: Surrogate
    pool: np.ndarray
    """Draws from the surrogate."""
    scatter: float = math.inf
    """This is that of the surrogate's cost about the true one."""

    def _step(self, start: _Place, random: np.random.Generator) -> _Place:
        walks, shares = (_GOOD_WALKS, _GOOD_SHARES) if self.scatter < _GOOD_SCATTER else (_WALKS, _SHARES)
        kind = walks[random.choice(len(walks), p=shares)]
        proposal, log_factor = _walked(self.surrogate, self.pool, start.point, kind, random)
        is_accepted = (proposed := self.log_density(proposal)) + log_factor > start.log_density - random.exponential()
        return _Place(proposal, proposed) if is_accepted else start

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
            place = _Place(points[chain], log_densities[chain])
            for step in range(steps):
                place = self._step(place, random)
                path[step, chain], path_densities[step, chain] = place.point, place.log_density

        workers.map(run, range(len(points)))
        return path, path_densities
