"""Fits the folds and steps in a cost that a polynomial cannot follow, as where a source grid gains a row of cells.

They lie along a few directions that are not known beforehand, which a network of one hidden layer can find.
"""

import numpy as np
from scipy.optimize import minimize

from sublens._linalg.simd import LONG_ROW

UNITS = LONG_ROW
# With fewer examples for each coordinate, a network would learn their noise.
_FEWEST_EXAMPLES = 40
# In −2 ln p: a misfit counts only linearly beyond the first, and is cut off at the second.
_ROBUST_BEYOND, _LARGEST_MISFIT = 3.0, 12.0
_WEIGHT_DECAY, _FIRST_WEIGHTS, _ITERATIONS = 10.0, 0.2, 200


def network_at(inputs: np.ndarray, network: np.ndarray) -> np.ndarray:
    """Returns Σ height·max(0, normal·input), for each row of `inputs`. The last row of `network` holds the heights."""
    return np.maximum(inputs @ network[:-1], 0) @ network[-1]


def fit_network(inputs: np.ndarray, misfits: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Fits the network to `misfits`. Each row of `inputs` has coordinates of unit covariance, and then a 1."""
    shape = (inputs.shape[1] + 1, UNITS)
    if len(inputs) < _FEWEST_EXAMPLES * inputs.shape[1]:
        return np.zeros(shape)
    wanted = misfits.clip(-_LARGEST_MISFIT, _LARGEST_MISFIT)

    def loss_and_gradient(flat: np.ndarray) -> tuple[float, np.ndarray]:
        network = flat.reshape(shape)
        hidden = np.maximum(inputs @ network[:-1], 0)
        errors = hidden @ network[-1] - wanted
        softened = np.sqrt(1 + (errors / _ROBUST_BEYOND) ** 2)
        slopes = weights * errors / softened
        gradient = np.vstack([(inputs.T * slopes) @ (hidden > 0) * network[-1], slopes @ hidden])
        loss = _ROBUST_BEYOND**2 * weights @ softened + _WEIGHT_DECAY / 2 * flat @ flat
        return loss, gradient.ravel() + _WEIGHT_DECAY * flat

    start = _FIRST_WEIGHTS * np.random.default_rng(0).standard_normal(shape).ravel()
    return minimize(loss_and_gradient, start, jac=True, method="L-BFGS-B", options={"maxiter": _ITERATIONS}).x.reshape(
        shape
    )
