"""Every state that the chains have passed through, and its checkpoint."""

import time

import numpy as np

from sublens._util.checkpoints import Checkpoint


class History:
    """Arrays are (steps, chains, …), in the sampler's own coordinates. Step 0 is the start."""

    def __init__(self, checkpoint: Checkpoint, *, steps: int, chains: int, dimensions: int) -> None:
        self._checkpoint, self._began = checkpoint, time.process_time()
        self._states = np.empty((steps + 1, chains, dimensions))
        self._log_densities = np.empty((steps + 1, chains))
        self._length = 0
        self._earlier_cost = np.zeros(2)
        if (saved := checkpoint.load()) is not None:
            self.append(saved["states"][: steps + 1], saved["densities"][: steps + 1])
            self._earlier_cost = saved["spent"]

    @property
    def is_empty(self) -> bool:
        return self._length == 0

    @property
    def steps_done(self) -> int:
        return self._length - 1

    @property
    def states(self) -> np.ndarray:
        return self._states[: self._length]

    @property
    def log_densities(self) -> np.ndarray:
        return self._log_densities[: self._length]

    def append(self, states: np.ndarray, log_densities: np.ndarray) -> None:
        new = slice(self._length, self._length + len(states))
        self._states[new], self._log_densities[new] = states, log_densities
        self._length = new.stop

    def cost(self, evaluations: int) -> np.ndarray:
        """The evaluations and the CPU seconds of all runs, given this one's `evaluations`."""
        return self._earlier_cost + np.array([evaluations, time.process_time() - self._began])

    def save(self, evaluations: int) -> None:
        self._checkpoint.save(states=self.states, densities=self.log_densities, spent=self.cost(evaluations))
