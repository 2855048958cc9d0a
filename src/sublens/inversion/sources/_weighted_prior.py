"""A prior on a square grid of nodes, whose σ follows the brightness that an earlier fit found."""

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import splu

from sublens._linalg.sparse import from_scipy, widen_envelope
from sublens.inversion.sources._warp import node_index
from sublens.inversion.sources.base import SourcePrior

# Where the source is dark it may bend by this share of what it may at its peak.
_FLOOR = 0.01
# In units of the grid's side: the σ over which the brightness is smoothed, and the length beyond which slopes cost more
# than bends. benchmarks/source_priors.py compares these with others.
_SMOOTHING, _BENDING_LENGTH = 1 / 28, 1 / 14


def node_numbers(side: int) -> np.ndarray:
    rows, columns = np.indices((side, side))
    return node_index.py_func(columns, rows, side)


def freedom_of(brightness: np.ndarray, side: int, *, floor: float = _FLOOR) -> np.ndarray:
    """The prior's σ at each node, by rows and columns, over its geometric mean."""
    smoothed = ndimage.gaussian_filter(brightness[node_numbers(side)], _SMOOTHING * side, mode="constant").clip(0)
    ln_freedom = np.log(floor + smoothed / (smoothed.max() or 1))
    return np.exp(ln_freedom - ln_freedom.mean())


def weighted_prior(freedom: np.ndarray, *, bends: float = 1.0, slopes: float = 1 / _BENDING_LENGTH) -> SourcePrior:
    """First and second differences along each axis, each over the `freedom` at its place. The edges are dark."""
    side, edged = len(freedom), np.pad(freedom, 1, mode="edge")
    same = sparse.eye_array(side)
    first = slopes / side * sparse.diags_array([1.0, -1.0], offsets=[0, -1], shape=(side + 1, side))
    second = bends * sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(side, side))
    terms = (
        (sparse.kron(same, second), freedom),
        (sparse.kron(second, same), freedom),
        (sparse.kron(same, first), np.sqrt(edged[1:-1, 1:] * edged[1:-1, :-1])),
        (sparse.kron(first, same), np.sqrt(edged[1:, 1:-1] * edged[:-1, 1:-1])),
    )
    stacked = sparse.vstack([sparse.diags_array(1 / scale.ravel()) @ term for term, scale in terms], format="csr")
    matrix = stacked[:, np.argsort(node_numbers(side).ravel())]
    matrix.eliminate_zeros()
    differences, first_columns = from_scipy(matrix), np.arange(side**2)
    widen_envelope(first_columns, differences.start, differences.column)
    pivots = splu(sparse.csc_array(matrix.T @ matrix)).U.diagonal()
    return SourcePrior(differences, first_columns, ln_determinant=float(np.log(abs(pivots)).sum()))
