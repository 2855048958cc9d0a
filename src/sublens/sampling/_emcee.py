"""emcee's default stretch move, behind the T-Walk's interface."""

import numpy as np

from sublens._util.parallel import Workers
from sublens.sampling._twalk import LogDensity


class Emcee:
    def __init__(self, log_density: LogDensity) -> None:
        self._log_density = log_density

    def advance(
        self, points: np.ndarray, log_densities: np.ndarray, steps: int, seed: list[int], workers: Workers
    ) -> tuple[np.ndarray, np.ndarray]:
        """Every walker's next `steps` points and log densities, as (steps, walkers, …)."""
        import emcee  # It imports much of SciPy, which a T-Walk run need not wait for.

        sampler = emcee.EnsembleSampler(*points.shape, self._log_density, pool=workers)
        # Left to itself, emcee would copy NumPy's global random state.
        random_state = np.random.RandomState(np.random.SeedSequence(seed).generate_state(4)).get_state()
        state = emcee.State(points.copy(), log_densities.copy(), random_state=random_state)
        sampler.run_mcmc(state, steps, skip_initial_state_check=True)
        return sampler.get_chain(), sampler.get_log_prob()
