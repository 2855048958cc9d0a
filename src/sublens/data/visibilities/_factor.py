"""A square root of the coupling between some pixels, which turns any number of visibilities into a few whitened data.

With W = G·Gᵀ and G·d the dirty image, |d − Gᵀ·m|² is the visibilities' χ² less a constant. G comes from a Cholesky
factorisation with pivoting, which stops at the patterns that the baselines do not measure.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.linalg import blas, lapack, solve_triangular

from sublens._linalg.simd import WIDTH
from sublens._linalg.triangle import rows_times_block, transposed_rows_times, transposed_rows_times_block
from sublens.data.visibilities.folding import Folded
from sublens.errors import InputError

MOST_PIXELS = 20_000
"""The factorisation holds 8 bytes for each pair of them."""
_PANEL = 48
# `Folded.faintest_pattern` rises to this in the pixels farthest from any light, where a model has next to no flux.
_FAINTEST_IN_THE_DARK = 1e-6


class Factor(NamedTuple):
    matrix: np.ndarray
    """G, for fluxes in units of the noise. It has a column for each whitened datum, and is 0 above its diagonal."""
    rows: np.ndarray
    """Each pixel's own."""
    whitened: np.ndarray
    phase_patterns: np.ndarray
    """K, with a row for each pixel in row-major order. Errors of phase take K·Kᵀ from the beam's coupling."""

    def _panels(self, rows: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Some of `rows` at a time: their places among them, and their part of G less the columns that are all 0.

        A source lights only part of the mask, so gathering its rows is quicker than going through all of G.
        """
        order = np.argsort(rows)
        for begin in range(0, order.size, _PANEL):
            places = order[begin : begin + _PANEL]
            yield places, self.matrix[rows[places], : rows[places[-1]] + 1]

    def _is_a_block(self, vectors: np.ndarray) -> bool:
        """Whether the kernels can take them. Any others go through BLAS."""
        return vectors.shape[1:] == (WIDTH,) and vectors.dtype == self.matrix.dtype

    def whitened_models(self, rows: np.ndarray, fluxes: np.ndarray) -> np.ndarray:
        """Gᵀ·m, for a column of each model's fluxes in the pixels that have these rows."""
        if self._is_a_block(fluxes):
            order = np.argsort(rows)
            return transposed_rows_times_block(self.matrix, rows[order], np.ascontiguousarray(fluxes[order]))
        models = np.zeros((fluxes.shape[1], self.whitened.size), np.result_type(self.matrix, fluxes))
        for places, panel in self._panels(rows):
            models[:, : panel.shape[1]] += fluxes[places].T @ panel
        return np.ascontiguousarray(models.T)

    def whitened_model(self, rows: np.ndarray, fluxes: np.ndarray) -> np.ndarray:
        """The same for one model, summed in double precision."""
        order = np.argsort(rows)
        return transposed_rows_times(self.matrix, rows[order], fluxes[order].astype(float))

    def dirty_images(self, rows: np.ndarray, whitened: np.ndarray) -> np.ndarray:
        """G·d in σ, at the pixels that have these rows."""
        images = np.empty((rows.size, *whitened.shape[1:]), np.result_type(self.matrix, whitened))
        if self._is_a_block(whitened):
            order = np.argsort(rows)
            images[order] = rows_times_block(self.matrix, rows[order], np.ascontiguousarray(whitened))
            return images
        for places, panel in self._panels(rows):
            images[places] = panel @ whitened[: panel.shape[1]]
        return images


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


def _priorities(pixels: np.ndarray, bright: np.ndarray, faintest_pattern: float) -> np.ndarray:
    """Scales that make the pivoting take the pixels nearest to the light first, which gives them G's shortest rows."""
    distances = ndimage.distance_transform_edt(~bright)[pixels]
    share_nearer = np.searchsorted(np.sort(distances), distances) / distances.size
    return min(1, faintest_pattern / _FAINTEST_IN_THE_DARK) ** (share_nearer / 2)


def factorise_coupling(folded: Folded, pixels: np.ndarray, bright: np.ndarray, precision: type[np.floating]) -> Factor:
    """Of the `pixels` that are marked in the frame, in row-major order. It is quickest to apply near `bright` ones."""
    if (count := np.count_nonzero(pixels)) > MOST_PIXELS:
        raise InputError(
            f"{count} pixels would be fitted, and with visibilities at most {MOST_PIXELS} can be; give a smaller mask"
            " or a larger pixel_scale"
        )
    places, middle = places_in_the_beam(folded, pixels)
    coupling, beam = np.empty((count, count), order="F"), folded.beam.ravel()
    priorities = _priorities(pixels, bright, folded.faintest_pattern)
    for pixel, place in enumerate(places):
        coupling[pixel:, pixel] = beam[middle + places[pixel:] - place] * priorities[pixel:] * priorities[pixel]
    patterns = np.zeros((count, 0))
    if folded.phase_errors:
        patterns = folded.noise * folded.phase_errors.patterns(pixels)
        coupling = blas.dsyrk(-1.0, priorities[:, None] * patterns, beta=1.0, c=coupling, lower=True, overwrite_c=True)
    lower, pivots, rank, _ = lapack.dpstrf(coupling, tol=folded.faintest_pattern, lower=True, overwrite_a=True)
    order = pivots - 1
    for column in range(rank):
        lower[:column, column] = 0
        lower[column:, column] /= priorities[order[column:]]
    # Padding the triangle with ones lets the solver take it where it lies, with no copy.
    for column in range(rank, count):
        lower[column:, column] = np.arange(count - column) == 0
    dirty = folded.with_best_phases.dirty[pixels][order] / folded.noise
    whitened = solve_triangular(lower, dirty, lower=True, check_finite=False)[:rank]
    return Factor(np.ascontiguousarray(lower[:, :rank], precision), np.argsort(order), whitened, patterns)
