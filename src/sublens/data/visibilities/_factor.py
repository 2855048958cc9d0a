"""A square root of the coupling between some pixels, which turns any number of visibilities into a few whitened data.

With W = G·Gᵀ and G·d the dirty image, |d − Gᵀ·m|² is the visibilities' χ² less a constant. G comes from a Cholesky
factorisation with pivoting, which stops at the patterns that the baselines do not measure.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack, solve_triangular

from sublens._linalg.compiled import kernel
from sublens.data.visibilities.folding import Folded
from sublens.errors import InputError

MOST_PIXELS = 20_000
"""The factorisation holds 8 bytes for each pair of them."""
_PANEL = 256


@kernel
def _add_rows(matrix: np.ndarray, fluxes: np.ndarray, sums: np.ndarray) -> None:
    for pivot in range(fluxes.size):
        flux, row = fluxes[pivot], matrix[pivot, : pivot + 1]
        if flux != 0:
            for column in range(row.size):
                sums[column] += flux * row[column]


class Factor(NamedTuple):
    matrix: np.ndarray
    """G, for fluxes in units of the noise. It has a column for each whitened datum, and is 0 above its diagonal."""
    rows: np.ndarray
    """Each pixel's own."""
    whitened: np.ndarray

    def _panels(self) -> Iterator[tuple[slice, np.ndarray]]:
        """Bands of rows, without the columns that are 0 in all of them."""
        for begin in range(0, len(self.matrix), _PANEL):
            yield slice(begin, begin + _PANEL), self.matrix[begin : begin + _PANEL, : begin + _PANEL]

    def whitened_models(self, fluxes: np.ndarray) -> np.ndarray:
        """Gᵀ·m, for a column of each model's fluxes in the order of G's rows."""
        models = np.zeros((self.whitened.size, fluxes.shape[1]), np.result_type(self.matrix, fluxes))
        for rows, panel in self._panels():
            models[: panel.shape[1]] += panel.T @ fluxes[rows]
        return models

    def whitened_model(self, fluxes: np.ndarray) -> np.ndarray:
        """The same for one model, summed in double precision."""
        model = np.zeros(self.whitened.size)
        _add_rows(self.matrix, fluxes, model)
        return model

    def dirty_images(self, whitened: np.ndarray) -> np.ndarray:
        """G·d, in σ and in the order of G's rows."""
        return np.concatenate([panel @ whitened[: panel.shape[1]] for _, panel in self._panels()])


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
    return Factor(np.ascontiguousarray(lower[:, :rank], precision), np.argsort(order), whitened)
