"""Compressed sparse rows, and the few products that the inversion needs of them.

SciPy's sparse classes validate their arguments and hold the GIL, which at these sizes costs more than the work.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sublens._linalg.compiled import kernel


class Rows(NamedTuple):
    """A sparse matrix, by rows. No column is in a row twice.

    Args:
        start: Row r's entries are those from `start[r]` up to `start[r + 1]`.
        column: Each entry's column.
        weight: Each entry's value.
    """

    start: np.ndarray
    column: np.ndarray
    weight: np.ndarray


def to_scipy(rows: Rows, columns: int) -> sparse.csr_array:
    return sparse.csr_array((rows.weight, rows.column, rows.start), shape=(rows.start.size - 1, columns))


def from_scipy(matrix: sparse.sparray) -> Rows:
    matrix = sparse.csr_array(matrix)
    return Rows(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32), matrix.data.astype(float))


@kernel
def times(start: np.ndarray, column: np.ndarray, weight: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """A·v."""
    result = np.zeros(start.size - 1)
    for r in range(result.size):
        total = 0.0
        for k in range(np.uint64(start[r]), np.uint64(start[r + 1])):
            total += weight[k] * vector[np.uint32(column[k])]
        result[r] = total
    return result


@kernel
def transposed_times(
    start: np.ndarray, column: np.ndarray, weight: np.ndarray, vector: np.ndarray, columns: int
) -> np.ndarray:
    """Aᵀ·v."""
    result = np.zeros(columns)
    for r in range(start.size - 1):
        factor = vector[r]
        if factor != 0:
            for k in range(np.uint64(start[r]), np.uint64(start[r + 1])):
                result[np.uint32(column[k])] += weight[k] * factor
    return result


@kernel
def widen_envelope(first: np.ndarray, start: np.ndarray, column: np.ndarray) -> None:
    """Lowers `first`, each row's first non-zero column, to make room for AᵀA."""
    for r in range(start.size - 1):
        lowest = first.size
        for k in range(start[r], start[r + 1]):
            lowest = min(lowest, column[k])
        for k in range(start[r], start[r + 1]):
            first[column[k]] = min(first[column[k]], lowest)


@kernel
def add_gram(
    offset: np.ndarray,
    values: np.ndarray,
    start: np.ndarray,
    column: np.ndarray,
    weight: np.ndarray,
    scale: float,
) -> None:
    """Adds scale·AᵀA to a skyline."""
    # Unsigned indices spare numba's test for negative ones, here and in the other hot loops.
    for r in range(start.size - 1):
        begin = np.uint64(start[r])
        for k in range(start[r], start[r + 1]):
            one, factor = column[k], scale * weight[k]
            for m in range(begin, np.uint64(k + 1)):
                other = column[m]
                values[np.uint64(offset[np.uint32(max(one, other))] + min(one, other))] += factor * weight[m]


@kernel
def add_lower(
    offset: np.ndarray, values: np.ndarray, start: np.ndarray, column: np.ndarray, weight: np.ndarray, scale: float
) -> None:
    """Adds scale·A to a skyline, for a lower triangle A."""
    for r in range(start.size - 1):
        for k in range(np.uint64(start[r]), np.uint64(start[r + 1])):
            values[np.uint64(offset[r] + column[k])] += scale * weight[k]
