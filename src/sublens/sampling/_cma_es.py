"""An optimiser for rough surfaces: CMA-ES, which ranks a population and never takes a derivative."""

import math
from functools import partial

import numpy as np

from sublens._util.checkpoints import NO_CACHE, StepCache
from sublens._util.parallel import SERIAL, Workers
from sublens.sampling._ridge import Ridge, reflected_into_unit_interval
from sublens.sampling._twalk import LogDensity

_POPULATION = 16


def optimise_by_cma_es(
    log_density: LogDensity,
    point: np.ndarray,
    ridge: Ridge,
    *,
    evaluations: int,
    seed: int,
    step: float = 1.0,
    workers: Workers = SERIAL,
    cache: StepCache = NO_CACHE,
) -> tuple[np.ndarray, float]:
    """The best point found in the unit cube, and its −2 ln p. The search begins `step` σ wide around `point`."""
    from cmaes import CMA  # It imports scipy.stats, which a fit on the smooth grid need not wait for.

    origin, scale = ridge.from_cube(point), np.append(ridge.spread, np.ones(point.size - 1))
    strategy = CMA(np.zeros(point.size), step, seed=seed, population_size=_POPULATION)
    best, least = point, -2 * log_density(point)

    def in_cube(offset: np.ndarray) -> np.ndarray:
        coordinates = origin + scale * offset
        coordinates[0] = reflected_into_unit_interval(coordinates[0])
        return ridge.to_cube(coordinates)[0].clip(1e-9, 1 - 1e-9)

    for _ in range(math.ceil(evaluations / _POPULATION)):
        offsets = [strategy.ask() for _ in range(_POPULATION)]
        trials = [in_cube(offset) for offset in offsets]
        costs = -2 * np.array(cache.remember(partial(workers.map, log_density, trials), trials))
        strategy.tell(list(zip(offsets, np.minimum(costs, 1e30), strict=True)))
        if costs.min() < least:
            best, least = trials[costs.argmin()], costs.min()
    return best, float(least)
