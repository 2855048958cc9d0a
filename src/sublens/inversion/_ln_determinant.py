"""The exact derivatives of ln det F, where F = AᵀA + λR, by every entry of the lensing matrix L and by ln λ.

With the coupling W between the positions, AᵀA = LᵀWL, and so ∂ ln det F/∂L = 2·W·L·F⁻¹. Only the entries that L itself
has are wanted. So F⁻¹ is taken a tile of columns at a time, and W is applied only at the positions that see that tile.
"""

import numpy as np

from sublens._linalg.blocks import block_times
from sublens._linalg.simd import WIDTH
from sublens._linalg.skyline import inverse_of
from sublens.data.dataset import Response
from sublens.inversion._solving import Solution


def slopes_of_ln_determinant(solution: Solution, response: Response) -> tuple[np.ndarray, np.ndarray]:
    """Returns the derivative by each entry of L, in the order of its `Rows`, and that by each source's ln λ."""
    (lit, rows, cells), prior, _ = solution.pixelisation
    inverse, foreground = inverse_of(solution.factor, solution.unknowns.size), solution.foreground
    weights, slopes = rows.weight.astype(response.precision), np.empty(rows.column.size)

    # A stable sort leaves each tile's entries in the order of their positions.
    tiles = (rows.column // WIDTH).astype(np.uint16)
    by_tile, ends = np.argsort(tiles, kind="stable"), np.bincount(tiles, minlength=cells // WIDTH).cumsum()
    row_of = np.repeat(np.arange(lit.size), np.diff(rows.start))
    for tile, entries in enumerate(np.split(by_tile, ends[:-1])):
        is_first = np.diff(own := row_of[entries], prepend=-1) > 0
        block = np.ascontiguousarray(inverse[tile * WIDTH : (tile + 1) * WIDTH].T, response.precision)
        coupled = response.coupled(lit, block_times(rows.start, rows.column, weights, block[:cells]), own[is_first])
        if foreground:
            coupled += foreground.blurred[lit[own[is_first]]] @ block[cells:]
        slopes[entries] = 2 * coupled[is_first.cumsum() - 1, rows.column[entries] % WIDTH]

    assert prior.precision
    start, column, weight = prior.precision
    row = np.repeat(np.arange(cells), np.diff(start))
    owner = np.searchsorted(np.cumsum([part.lensing.cells for part in solution.parts]), row, side="right")
    traces = np.bincount(owner, np.where(row == column, 1, 2) * weight * inverse[row, column])
    return slopes, solution.inversion.regularization * solution.unit**2 * traces
