"""Sparse Cholesky factorisation in skyline storage.

Row i is stored from its first non-zero column to the diagonal, and fill-in never leaves that envelope. Source
cells are numbered in a sweep across the plane, so the work is Σ(front width)², not n³/3. The factorisation is
left-looking, a panel of columns at a time, and reads the rows where they lie.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import get_lapack_funcs

from sublens._linalg.aligned import aligned_zeros
from sublens._linalg.compiled import kernel
from sublens._linalg.simd import CACHE_LINE, ROWS_AT_ONCE, multiply_rows

# Zeros kept before each row, so that rows which begin at nearly the same column can be processed together.
_PADDING = 32
# A pivot this far below its diagonal entry has lost too many of single precision's seven digits.
_SINGLE_PIVOT_FLOOR = 2e-4
MAX_ENTRIES = 100_000_000


class Skyline(NamedTuple):
    """A symmetric matrix's lower triangle, in which entry (i, j ≤ i) is `values[offset[i] + j]`.

    Args:
        first: Each row's first non-zero column. The last row is a right-hand side.
        offset: Where each row's column 0 would lie in `values`.
        values: The entries.
    """

    first: np.ndarray
    offset: np.ndarray
    values: np.ndarray


class Factorisation(NamedTuple):
    ln_determinant: float
    solution: np.ndarray


@kernel
def _lay_out(first: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray, int]:
    """Pads the matrix to whole panels, and appends the right-hand side's row."""
    size = -(-first.size // width) * width
    padded, offset = np.zeros(size + 1, np.int64), np.empty(size + 1, np.int64)
    total = 0
    for i in range(size + 1):
        if i < size:
            padded[i] = first[i] if i < first.size else i
        begin = max(0, padded[i] - _PADDING) // width * width
        offset[i] = total - begin
        total += (i // width + 1) * width - begin
    return padded, offset, total


@kernel
def _factorise_diagonal(
    values: np.ndarray, offset: np.ndarray, column: int, diagonal: np.ndarray, inverse: np.ndarray
) -> tuple[float, float]:
    """Factorises one diagonal block and writes its inverse transpose. Returns ln det and the worst pivot."""
    width = inverse.shape[1]
    product, worst = 1.0, 1.0
    for i in range(width):
        row = values[offset[column + i] + column :]
        for j in range(i + 1):
            other = values[offset[column + j] + column :]
            total = 1.0 * row[j]
            for k in range(j):
                total -= row[k] * other[k]
            if j < i:
                row[j] = total * inverse[j, j]
            elif total > 0:
                product *= total
                worst = min(worst, total / diagonal[column + i])
                row[i] = math.sqrt(total)
                inverse[i, i] = 1 / row[i]
            else:
                return 0.0, 0.0
        for j in range(i):
            total = 0.0
            for k in range(j, i):
                total -= row[k] * inverse[j, k]
            inverse[j, i] = total * inverse[i, i]
    return math.log(product), worst


@kernel
def _factorise(first: np.ndarray, offset: np.ndarray, values: np.ndarray, width: int) -> tuple[float, float]:
    """In place. Returns ln det and the smallest pivot over its diagonal entry, which is 0 on failure."""
    size = first.size - 1
    diagonal = np.empty(size)
    for i in range(size):
        diagonal[i] = values[offset[i] + i]
    # Rows join the front in the order of their first column.
    slot = np.zeros(size + 2, np.int64)
    for i in range(size + 1):
        slot[first[i] + 1] += 1
    for j in range(size):
        slot[j + 1] += slot[j]
    waiting = np.empty(size + 1, np.int64)
    for i in range(size + 1):
        waiting[slot[first[i]]] = i
        slot[first[i]] += 1

    flat_panel = aligned_zeros(size * width, values)
    panel = flat_panel.reshape(size, width)
    front, group = np.empty(size + 1, np.int64), np.empty(ROWS_AT_ONCE, np.int64)
    joined = count = 0
    ln_determinant, worst = 0.0, 1.0
    for column in range(0, size, width):
        while joined <= size and first[waiting[joined]] < column + width:
            front[count] = waiting[joined]
            count += 1
            joined += 1
        earliest = column
        for j in range(width):
            earliest = min(earliest, first[column + j])
        flat_panel[earliest * width : (column + width) * width] = 0
        for j in range(width):
            row = values[offset[column + j] + first[column + j] : offset[column + j] + column]
            transposed = flat_panel[first[column + j] * width + j :]
            for k in range(row.size):
                transposed[np.uint64(k * width)] = -row[k]

        at = 0
        while at < count and first[front[at]] < column:
            begin = max(earliest, first[front[at]])
            for r in range(ROWS_AT_ONCE):
                if at < count and first[front[at]] <= min(begin + _PADDING, column - 1):
                    group[r] = offset[front[at]]
                    at += 1
                else:
                    group[r] = group[0]
            multiply_rows(values, group, begin, column, panel, column, True)

        ln_block, pivot = _factorise_diagonal(values, offset, column, diagonal, panel[column : column + width])
        if not pivot > 0:
            return 0.0, 0.0
        ln_determinant += ln_block
        worst = min(worst, pivot)

        kept = 0
        for at in range(count):
            front[kept] = front[at]
            kept += front[at] >= column + width
        count = kept
        for at in range(0, count, ROWS_AT_ONCE):
            for r in range(ROWS_AT_ONCE):
                group[r] = offset[front[min(at + r, count - 1)]]
            multiply_rows(values, group, column, column + width, panel, column, False)
    return ln_determinant, worst


@kernel
def _substitute_back(first: np.ndarray, offset: np.ndarray, values: np.ndarray, solution: np.ndarray) -> np.ndarray:
    """In place, for a right-hand side that has been through the forward substitution."""
    for i in range(solution.size - 1, -1, -1):
        solved = solution[i] = solution[i] / values[offset[i] + i]
        row, earlier = values[offset[i] + first[i] : offset[i] + i], solution[first[i] : i]
        for k in range(row.size):
            earlier[k] -= solved * row[k]
    return solution


@kernel
def _copy_to_square(first: np.ndarray, offset: np.ndarray, values: np.ndarray, square: np.ndarray) -> None:
    for i in range(len(square)):
        for j in range(np.uint64(first[i]), np.uint64(i + 1)):
            square[i, j] = values[np.uint64(offset[i] + np.int64(j))]


@kernel
def _mirror_lower_triangle(square: np.ndarray) -> None:
    """It works in bands of rows, so that the columns which it reads stay in the cache."""
    for begin in range(0, len(square), 16):
        for j in range(min(begin + 16, len(square))):
            for i in range(max(begin, j + 1), min(begin + 16, len(square))):
                square[np.uint64(j), np.uint64(i)] = square[np.uint64(i), np.uint64(j)]


def inverse_of(factor: Skyline, size: int) -> np.ndarray:
    """Returns (C·Cᵀ)⁻¹ in full, for a Cholesky factor C of this size."""
    square = np.zeros((size, size), factor.values.dtype)
    _copy_to_square(*factor, square)
    # LAPACK reads by columns, and so takes the transpose for an upper triangle.
    inverse = get_lapack_funcs("potri", [square])(square.T, lower=False, overwrite_c=True)[0].T
    _mirror_lower_triangle(inverse)
    return inverse


def factorise(
    first: np.ndarray,
    fill: Callable[[Skyline], None],
    right_side: np.ndarray | None = None,
    single_precision: bool = False,
) -> Factorisation | None:
    """Factorise a symmetric matrix and solve it for `right_side`.

    `first[i]` is row i's first non-zero column, and `fill` adds the lower triangle to a zeroed `Skyline`.
    Single precision falls back to double when pivots show that it is not enough. The result is None for a
    matrix that is not positive definite, or has more than `MAX_ENTRIES` in its envelope.
    """
    solved = factorise_and_keep(first, fill, right_side, single_precision=single_precision)
    return solved and solved[0]


def factorise_and_keep(
    first: np.ndarray, fill: Callable[[Skyline], None], right_side: np.ndarray | None, *, single_precision: bool
) -> tuple[Factorisation, Skyline] | None:
    """As `factorise`, with the Cholesky factor too."""
    for precision, floor in [(np.float32, _SINGLE_PIVOT_FLOOR)] * single_precision + [(np.float64, 0.0)]:
        width = CACHE_LINE // np.dtype(precision).itemsize
        padded, offset, total = _lay_out(first, width)
        if total > MAX_ENTRIES:
            return None
        matrix = Skyline(padded, offset, aligned_zeros(total, np.zeros(0, precision)))
        spare = np.arange(first.size, padded.size - 1)
        matrix.values[offset[spare] + spare] = 1
        fill(matrix)
        if right_side is not None:
            matrix.values[offset[-1] : offset[-1] + first.size] = right_side
        ln_determinant, worst_pivot = _factorise(*matrix, width)
        if worst_pivot > floor and math.isfinite(ln_determinant):
            # The factorisation has already carried the right-hand side through the forward substitution.
            halfway = matrix.values[offset[-1] :][: 0 if right_side is None else first.size].copy()
            solution = _substitute_back(*matrix, halfway)
            return Factorisation(ln_determinant, solution.astype(float)), matrix
    return None


def operation_count(first: np.ndarray) -> float:
    """The floating-point operations that a factorisation within this envelope needs."""
    front = np.cumsum(np.bincount(first, minlength=first.size)) - np.arange(first.size)
    return float(np.sum(front.astype(float) ** 2))
