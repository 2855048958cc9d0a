"""Chains whose proposals are walks on a surrogate, accepted against the true posterior (Liu 2001).

Its errors only slow the chains, unless it all but forbids a part of the posterior, which a few plain steps must then
find.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sublens._util.parallel import Workers
from sublens.sampling._surrogate import Surrogate
from sublens.sampling._twalk import LogDensity, Proposal

# The kinds of walk, as steps and temperature, and their shares. A long one forgets its start, and a short one can leave
# a spike of a rough evidence.
_WALKS, _SHARES = ((600, 1.05), (600, 1.4), (10, 1.5)), (0.65, 0.27, 0.08)
_DRAWS_PER_START = 3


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
        steps, temperature = _WALKS[random.choice(len(_WALKS), p=_SHARES)]
        proposal = self.surrogate.walk(point, self.pool, steps=steps, temperature=temperature, random=random)
        return proposal, (self.surrogate.cost(proposal) - self.surrogate.cost(point)) / (2 * temperature)

    def starts(self, log_density: LogDensity, chains: int, workers: Workers) -> tuple[np.ndarray, np.ndarray]:
        """Step 0 of each chain, and its log density: the likelier of some draws, so that none is in a false hollow."""
        points = np.resize(self.pool, (_DRAWS_PER_START * chains, self.pool.shape[1]))
        densities = np.array(workers.map(log_density, points))
        best = np.argsort(-densities, kind="stable")[:chains]
        return points[None, best], densities[None, best]
