"""Products and solutions for a block of vectors at once, which cost little more than for one.

A block is a C-ordered array with `WIDTH` columns, one for each vector, so each of its rows is a few machine vectors.
"""

import numpy as np

from sublens._linalg.compiled import kernel
from sublens._linalg.simd import WIDTH, add_chosen_rows, add_weighted_rows, scale_into_rows


@kernel
def block_times(start: np.ndarray, column: np.ndarray, weight: np.ndarray, block: np.ndarray) -> np.ndarray:
    """A·V, for A as `Rows` in the block's precision."""
    result = np.zeros((start.size - 1, WIDTH), block.dtype)
    for r in range(start.size - 1):
        add_chosen_rows(result, r, weight, start[r], block, column, start[r + 1] - start[r])
    return result


@kernel
def block_transposed_times(
    start: np.ndarray, column: np.ndarray, weight: np.ndarray, block: np.ndarray, columns: int
) -> np.ndarray:
    """Aᵀ·V, for A as `Rows` in the block's precision."""
    result = np.zeros((columns, WIDTH), block.dtype)
    for r in range(start.size - 1):
        for k in range(start[r], start[r + 1]):
            scale_into_rows(result, column[k], weight, k, block, r, 1)
    return result


@kernel
def solve_lower(first: np.ndarray, offset: np.ndarray, values: np.ndarray, block: np.ndarray) -> np.ndarray:
    """C⁻¹·V, for a Cholesky factor C in a `Skyline`."""
    # The solution is built negated, so that a row's earlier terms can be added to it.
    negated = block.astype(values.dtype)
    for i in range(block.shape[0]):
        add_weighted_rows(negated, i, values, offset[i] + first[i], negated, first[i], i - first[i])
        for lane in range(WIDTH):
            negated[i, lane] /= -values[offset[i] + i]
    return -negated


@kernel
def solve_upper(first: np.ndarray, offset: np.ndarray, values: np.ndarray, block: np.ndarray) -> np.ndarray:
    """C⁻ᵀ·V, for a Cholesky factor C in a `Skyline`."""
    negated = block.astype(values.dtype)
    for i in range(block.shape[0] - 1, -1, -1):
        for lane in range(WIDTH):
            negated[i, lane] /= -values[offset[i] + i]
        scale_into_rows(negated, first[i], values, offset[i] + first[i], negated, i, i - first[i])
    return -negated
