"""Products with some rows of a large lower triangle, which are read once and where they lie.

Gathering the rows for BLAS takes as long as the product itself. In each kernel `rows` must be in rising order, and the
matrix must be C-ordered, with zeros above its diagonal. It may have fewer columns than rows.
"""

import numpy as np

from sublens._linalg.compiled import kernel
from sublens._linalg.simd import ROWS_AT_ONCE, WIDTH, add_products

# The processor fetches ahead along only so many rows.
_STREAMS = 16


@kernel
def rows_times_block(matrix: np.ndarray, rows: np.ndarray, block: np.ndarray) -> np.ndarray:
    """matrix[rows]·V."""
    width, flat = matrix.shape[1], matrix.reshape(-1)
    result = np.zeros((rows.size + ROWS_AT_ONCE, WIDTH), block.dtype)
    starts, columns = np.empty(ROWS_AT_ONCE, np.int64), np.arange(width)
    for begin in range(0, rows.size, ROWS_AT_ONCE):
        for k in range(ROWS_AT_ONCE):
            last = rows[min(begin + k, rows.size - 1)]
            starts[k] = last * width
        add_products(result, begin, flat, starts, columns, block, 0, min(last + 1, width))
    return result[: rows.size]


@kernel
def transposed_rows_times_block(matrix: np.ndarray, rows: np.ndarray, block: np.ndarray) -> np.ndarray:
    """matrix[rows]ᵀ·V."""
    width, flat = matrix.shape[1], matrix.reshape(-1)
    result = np.zeros((width + ROWS_AT_ONCE, WIDTH), block.dtype)
    columns = np.minimum(np.arange(width + ROWS_AT_ONCE), width - 1)
    for begin in range(0, rows.size, _STREAMS):
        own = rows[begin : begin + _STREAMS]
        starts = own * width
        for column in range(0, min(own[-1] + 1, width), ROWS_AT_ONCE):
            add_products(result, column, flat, columns[column:], starts, block, begin, own.size)
    return result[:width]


@kernel
def transposed_rows_times(matrix: np.ndarray, rows: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """matrix[rows]ᵀ·v, summed in double precision."""
    result, grouped = np.zeros(matrix.shape[1]), rows.size - rows.size % 4
    # Four rows share each load and store of the sums.
    for k in range(0, grouped, 4):
        a, b, c, d = matrix[rows[k]], matrix[rows[k + 1]], matrix[rows[k + 2]], matrix[rows[k + 3]]
        p, q, r, s = vector[k], vector[k + 1], vector[k + 2], vector[k + 3]
        for j in range(min(rows[k + 3] + 1, result.size)):
            result[j] += p * a[j] + q * b[j] + r * c[j] + s * d[j]
    for k in range(grouped, rows.size):
        result += vector[k] * matrix[rows[k]]
    return result
