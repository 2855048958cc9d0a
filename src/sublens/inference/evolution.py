"""An optimiser for rough surfaces: CMA-ES, which ranks a population and never takes a derivative."""

import math
from functools import partial

import numpy as np
from cmaes import CMA

from sublens.inference.checkpoints import FORGETFUL, Journal
from sublens.inference.parallel import SERIAL, Workers
from sublens.inference.ridge import Ridge
from sublens.inference.twalk import LogDensity

_POPULATION = 16


def evolve(
    log_density: LogDensity,
    point: np.ndarray,
    ridge: Ridge,
    evaluations: int,
    seed: int,
    step: float = 1.0,
    workers: Workers = SERIAL,
    journal: Journal = FORGETFUL,
) -> tuple[np.ndarray, float]:
    """The best point found in the unit cube, and its −2 ln p. The search begins `step` σ wide around `point`."""
    origin, scale = ridge.from_cube(point), np.append(ridge.spread, np.ones(point.size - 1))
    strategy = CMA(np.zeros(point.size), step, seed=seed, population_size=_POPULATION)
    best, least = point, -2 * log_density(point)

    def in_cube(offset: np.ndarray) -> np.ndarray:
        coordinates = origin + scale * offset
        # Mirrored at the pivot's bounds, a trial stays on the ridge.
        coordinates[0] = 1 - abs(1 - abs(coordinates[0]) % 2)
        return ridge.to_cube(coordinates)[0].clip(1e-9, 1 - 1e-9)

    for _ in range(math.ceil(evaluations / _POPULATION)):
        offsets = [strategy.ask() for _ in range(_POPULATION)]
        trials = [in_cube(offset) for offset in offsets]
        costs = -2 * np.array(journal.recall(partial(workers.map, log_density, trials), trials))
        strategy.tell(list(zip(offsets, np.minimum(costs, 1e30), strict=True)))
        if costs.min() < least:
            best, least = trials[costs.argmin()], costs.min()
    return best, float(least)
