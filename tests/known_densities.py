"""Densities on the unit cube whose moments are known, for the samplers and the optimisers."""

import numpy as np

from sublens.sampling._descent import descend
from sublens.sampling._ridge import Ridge, trace_ridge

SIZE = 5
CENTRE = np.full(SIZE, 0.5)
ROOT = (
    np.linalg.cholesky(0.9 ** abs(np.arange(SIZE) - np.arange(SIZE)[:, None]))
    * np.geomspace(0.05, 0.001, SIZE)[:, None]
)
WHITEN = np.linalg.inv(ROOT)
ROUND = Ridge.straight(CENTRE, ROOT @ ROOT.T * np.eye(SIZE))


def gaussian(point):
    """Each target is a map to independent unit normals, with a constant Jacobian."""
    return (point - 0.5) @ WHITEN.T


def banana(point):
    along = (point[..., :1] - 0.5) / 0.08
    return np.concatenate([along, (point[..., 1:] - 0.5 - 0.012 * along**2) / 0.006], axis=-1)


def kinked(point):
    """In three dimensions. No polynomial gives these."""
    x = (point[0] - 0.5) / 0.08
    return np.array([x, (point[1] - 0.5 - 0.1 * np.sin(0.7 * x)) / 0.01, (point[2] - 0.3 - 0.05 * abs(x)) / 0.02])


def kinked_objective(point):
    return float(kinked(point) @ kinked(point)), kinked(point)


def density_of(normals):
    return lambda point: -0.5 * float(np.sum(normals(point) ** 2))


def ridge_of(normals):
    def objective(point):
        return float(np.sum(normals(point) ** 2)), normals(point)

    return trace_ridge(objective, descend(objective, CENTRE + 0.01))
