"""The PSF and the noise, folded once into a pixel-to-pixel coupling W = (B/σ)ᵀ(B/σ), so that F = LᵀWL.

L, the interpolation, is all that changes with the lens. It has sixteen entries a ray however wide the PSF is.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse

from sublens._linalg.compiled import kernel
from sublens._linalg.simd import LANES, WIDTH, add_scaled, add_weighted_rows, dot_blocks, scale_into_rows
from sublens.data.imaging._gram import laid_out
from sublens.data.imaging.observation import Observation

# An unfitted pixel is traced too if the PSF carries this share of its light into the mask.
_LEAST_SPILL = 0.02
_ROWS_AT_ONCE = 1000


class Runs(NamedTuple):
    """A sparse matrix whose rows are runs of consecutive columns, as a PSF's rows are.

    Row r has runs [first_run[r], first_run[r + 1]). Run k begins at `column[k]`, and its entries are
    `values[start[k] : start[k + 1]]`.
    """

    first_run: np.ndarray
    column: np.ndarray
    start: np.ndarray
    values: np.ndarray


class Blocks(NamedTuple):
    """A sparse matrix whose rows are dense in whole vectors of columns.

    Row r has blocks [first_block[r], first_block[r + 1]). Block k begins at column `LANES`·block[k], and its entries
    at values[`LANES`·k].
    """

    first_block: np.ndarray
    block: np.ndarray
    values: np.ndarray


def as_blocks(matrix: sparse.csr_array, precision: type) -> Blocks:
    rows, columns = matrix.shape
    padded = sparse.csr_array(
        (matrix.data.astype(precision), matrix.indices, matrix.indptr), (rows, columns + -columns % LANES)
    )
    blocked = padded.tobsr((1, LANES))
    return Blocks(blocked.indptr.astype(np.int64), blocked.indices.astype(np.uint32), blocked.data.ravel())


@kernel
def sum_rows(
    first_block: np.ndarray, block: np.ndarray, values: np.ndarray, rows: np.ndarray, amounts: np.ndarray, columns: int
) -> np.ndarray:
    """The sum of these `rows`, each times its amount, in the matrix's precision."""
    totals = np.zeros(columns + LANES, values.dtype)
    for r in range(rows.size):
        amount = values.dtype.type(amounts[r])
        for k in range(np.uint64(first_block[rows[r]]), np.uint64(first_block[rows[r] + 1])):
            add_scaled(totals, np.int64(block[k]) * LANES, amount, values, np.int64(k) * LANES)
    return totals[:columns]


@kernel
def rows_times(
    first_block: np.ndarray, block: np.ndarray, values: np.ndarray, rows: np.ndarray, vector: np.ndarray
) -> np.ndarray:
    """These `rows`, times a vector. It is the transpose of `sum_rows`."""
    padded, totals = np.zeros(vector.size + LANES, values.dtype), np.empty(rows.size)
    padded[: vector.size] = vector
    for r in range(rows.size):
        totals[r] = dot_blocks(values, block, first_block[rows[r]], first_block[rows[r] + 1], padded)
    return totals


def _as_runs(matrix: sparse.csr_array, precision: type) -> Runs:
    matrix.sort_indices()
    begins = np.append(np.diff(matrix.indices, prepend=-2) != 1, True)
    begins[matrix.indptr] = True
    start = np.flatnonzero(begins)
    column = matrix.indices[start[:-1]].astype(np.int32)
    return Runs(np.searchsorted(start, matrix.indptr), column, start, matrix.data.astype(precision))


@kernel
def spread_block(
    first_run: np.ndarray,
    column: np.ndarray,
    start: np.ndarray,
    values: np.ndarray,
    rows: np.ndarray,
    block: np.ndarray,
    columns: int,
) -> np.ndarray:
    """The transpose of these `rows`, times a block."""
    totals = np.zeros((columns, WIDTH), block.dtype)
    for r in range(rows.size):
        for run in range(np.uint64(first_run[rows[r]]), np.uint64(first_run[rows[r] + 1])):
            scale_into_rows(totals, column[run], values, start[run], block, r, start[run + np.uint64(1)] - start[run])
    return totals


@kernel
def gather_block(
    first_run: np.ndarray,
    column: np.ndarray,
    start: np.ndarray,
    values: np.ndarray,
    rows: np.ndarray,
    block: np.ndarray,
) -> np.ndarray:
    """These `rows`, times a block."""
    totals = np.zeros((rows.size, WIDTH), block.dtype)
    for r in range(rows.size):
        for run in range(np.uint64(first_run[rows[r]]), np.uint64(first_run[rows[r] + 1])):
            add_weighted_rows(totals, r, values, start[run], block, column[run], start[run + np.uint64(1)] - start[run])
    return totals


def _coupling_in_bands(matrix: sparse.csr_array, precision: type) -> Iterator[tuple[int, sparse.csr_array]]:
    """Yields each band of rows of W, and its first row. The whole product would take ten times what is kept of it."""
    dense = matrix.astype(precision).toarray() if matrix.nnz > 0.15 * np.prod(matrix.shape) else None
    transposed = matrix.T.tocsr()
    for begin in range(0, matrix.shape[0], _ROWS_AT_ONCE):
        rows = slice(begin, begin + _ROWS_AT_ONCE)
        yield begin, matrix[rows] @ transposed if dense is None else sparse.csr_array(dense[rows] @ dense.T)


def _couplings(matrix: sparse.csr_array, precision: type) -> tuple[Runs, Blocks]:
    """Returns W, and U, where W = U + Uᵀ."""
    wholes, halves = [], []
    for begin, band in _coupling_in_bands(matrix, precision):
        wholes.append(_as_runs(band, precision))
        upper = sparse.triu(band, k=begin, format="coo")
        upper.data[upper.col == upper.row + begin] /= 2
        halves.append(as_blocks(upper.tocsr(), precision))

    def chained(starts: tuple[np.ndarray, ...]) -> np.ndarray:
        return np.append(0, np.cumsum(np.concatenate([np.diff(each) for each in starts])))

    first_runs, columns, starts, values = zip(*wholes, strict=True)
    whole = Runs(chained(first_runs), np.concatenate(columns), chained(starts), np.concatenate(values))
    first_blocks, blocks, values = zip(*halves, strict=True)
    return whole, Blocks(chained(first_blocks), np.concatenate(blocks), np.concatenate(values))


class Blurring:
    """`traced_pixels` marks those whose light reaches the mask. Matrices are in units of the typical noise.

    The whitening of any correlated noise counts as part of B.
    """

    def __init__(self, observation: Observation, precision: type) -> None:
        mask, psf = observation.mask, observation.psf
        self.traced_pixels = mask | (ndimage.correlate(mask * 1.0, np.abs(psf), mode="constant") > _LEAST_SPILL)
        reach = np.array(psf.shape) // 2
        index_in_data = np.where(mask, np.cumsum(mask).reshape(mask.shape) - 1, -1).astype(np.int32)
        padded = np.pad(index_in_data, reach[:, None], constant_values=-1)
        windows = np.lib.stride_tricks.sliding_window_view(padded, psf.shape)[self.traced_pixels]
        reached = (windows >= 0) & (psf != 0)
        columns = windows[reached]
        weights = np.broadcast_to(psf, windows.shape)[reached]
        weights *= (observation.typical_noise / observation.noise[mask])[columns]
        starts = np.append(0, np.cumsum(reached.sum(axis=(1, 2))))
        self.matrix = sparse.csr_array((weights, columns, starts), shape=(len(windows), int(mask.sum())))
        """(B/σ)ᵀ: a row for each traced pixel, a column for each fitted pixel."""
        if observation.whitening is not None:
            self.matrix = self.matrix @ observation.whitening.T
        self.runs = _as_runs(self.matrix, precision)
        self.blocks = as_blocks(self.matrix, precision)
        self.whole_coupling, half = _couplings(self.matrix, precision)
        self.coupling = laid_out(*half)
        """U, where the `whole_coupling` W = U + Uᵀ."""


@kernel
def blur_among(
    pixels: np.ndarray,
    start: np.ndarray,
    column: np.ndarray,
    weight: np.ndarray,
    cells: int,
    psf: np.ndarray,
    inverse_noise: np.ndarray,
) -> tuple[np.ndarray, ...]:
    """B·L/σ as `Rows`, where L's rows are those of the flat frame indices `pixels`, and the PSF couples only them."""
    height, width = inverse_noise.shape
    row_of, widest_row = np.zeros(height * width, np.int32), 0
    for r in range(pixels.size):
        row_of[pixels[r]] = r + 1
        widest_row = max(widest_row, start[r + 1] - start[r])
    out_start = np.zeros(pixels.size + 1, np.int64)
    room = pixels.size * min(widest_row * psf.size, cells) + 1
    out_column, out_weight = np.empty(room, np.int32), np.empty(room)
    sums, seen_in = np.zeros(cells), np.full(cells, -1, np.int32)
    end = 0
    for r in range(pixels.size):
        y, x = divmod(pixels[r], width)
        top, right = y + psf.shape[0] // 2, x + psf.shape[1] // 2
        for j in range(max(0, top - height + 1), min(psf.shape[0], top + 1)):
            for i in range(max(0, right - width + 1), min(psf.shape[1], right + 1)):
                neighbour = row_of[(top - j) * width + right - i] - 1
                if neighbour < 0:
                    continue
                for k in range(np.uint64(start[neighbour]), np.uint64(start[neighbour + 1])):
                    cell = np.uint32(column[k])
                    sums[cell] += psf[j, i] * weight[k]
                    out_column[end] = cell
                    end += seen_in[cell] != r
                    seen_in[cell] = r
        for k in range(out_start[r], end):
            out_weight[k], sums[out_column[k]] = sums[out_column[k]] * inverse_noise[y, x], 0.0
        out_start[r + 1] = end
    return out_start, out_column[:end], out_weight[:end]
