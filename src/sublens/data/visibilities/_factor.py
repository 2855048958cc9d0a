"""A square root of the coupling between some pixels, which turns any number of visibilities into a few whitened data.

With W = G·Gᵀ and G·d the dirty image, |d − Gᵀ·m|² is the visibilities' χ² less a constant. G comes from a Cholesky
factorisation with pivoting, which stops at the patterns that the baselines do not measure.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack, solve_triangular

from sublens._linalg.compiled import kernel
from sublens.data.visibilities.folding import Folded
from sublens.errors import InputError

MOST_PIXELS = 20_000
"""The factorisation holds 8 bytes for each pair of them."""


class Factor(NamedTuple):
    matrix: np.ndarray
    """G: a row for each pixel, and a column for each whitened datum. It is for fluxes in units of the noise."""
    lengths: np.ndarray
    """Each row is zero beyond so many columns."""
    whitened: np.ndarray


def places_in_the_beam(folded: Folded, pixels: np.ndarray) -> tuple[np.ndarray, int]:
    """Two pixels couple by the flattened beam at the second result, plus the difference of their places."""
    rows, columns = np.nonzero(pixels)
    side = len(folded.beam)
    if (extent := max(np.ptp(rows), np.ptp(columns))) > side // 2:
        raise InputError(
            f"dirty_beam: it reaches {side // 2 * folded.pixel_scale:.3g} arcsec from its peak, but the light to be"
            f" fitted is {extent * folded.pixel_scale:.3g} across; image the beam over twice that"
        )
    return rows * side + columns, side**2 // 2


def factorise_coupling(folded: Folded, pixels: np.ndarray, precision: type[np.floating]) -> Factor:
    """Of the `pixels` that are marked in the frame, in row-major order."""
    if (count := np.count_nonzero(pixels)) > MOST_PIXELS:
        raise InputError(
            f"{count} pixels would be fitted, and with visibilities at most {MOST_PIXELS} can be; give a smaller mask"
            " or a larger pixel_scale"
        )
    places, middle = places_in_the_beam(folded, pixels)
    coupling, beam = np.empty((count, count), order="F"), folded.beam.ravel()
    for pixel, place in enumerate(places):
        coupling[pixel:, pixel] = beam[middle + places[pixel:] - place]
    lower, pivots, rank, _ = lapack.dpstrf(coupling, tol=folded.faintest_pattern, lower=True, overwrite_a=True)
    order = pivots - 1
    for column in range(1, rank):
        lower[:column, column] = 0
    # Padding the triangle with ones lets the solver take it where it lies, with no copy.
    for column in range(rank, count):
        lower[column:, column] = np.arange(count - column) == 0
    dirty = folded.dirty[pixels][order] / folded.noise
    whitened = solve_triangular(lower, dirty, lower=True, check_finite=False)[:rank]
    matrix, lengths = np.empty((count, rank), precision), np.empty(count, np.int64)
    matrix[order], lengths[order] = lower[:, :rank], np.minimum(np.arange(1, count + 1), rank)
    return Factor(matrix, lengths, whitened)


@kernel
def add_rows(matrix: np.ndarray, lengths: np.ndarray, rows: np.ndarray, scales: np.ndarray, sums: np.ndarray) -> None:
    """sums += Gᵀ·m, for an m that is `scales` at some `rows`. The sums are in double precision."""
    for k in range(rows.size):
        row, scale = matrix[rows[k], : lengths[rows[k]]], scales[k]
        for column in range(row.size):
            sums[column] += scale * row[column]
