"""Weights that allow for errors of calibration which no antenna's phase accounts for.

Such an error is the same for all of a baseline's visibilities, so it does not average down as their noise does. Those
in one cell of the uv plane are taken to share a complex error of gain, with a σ of ε in each part. If the sky's signal
there has a χ² of S, the cell's variance is 1 + ε²·S times what its weights say. Some baselines are far worse than
others, so each cell has its own ε, from a distribution that is fitted to all the cells by maximum likelihood.
"""

from dataclasses import replace

import numpy as np
from scipy.special import logsumexp, softmax

from sublens.data.visibilities._deconvolution import Deconvolved
from sublens.data.visibilities._outlying import visibilities_of
from sublens.data.visibilities._transforms import from_frame
from sublens.data.visibilities.table import ARCSEC, Visibilities

# The values that ε may take.
_ERRORS = np.append(0, 0.01 * 2.0 ** np.arange(8))
_STEPS = 100
# In χ²: what the errors must gain over none. Noise alone gains a few.
_SURE = 25.0


def _cell_of_each(table: Visibilities, image: Deconvolved) -> np.ndarray:
    """The number of each one's cell, which its mirror image shares. Cells are half as wide as the field resolves."""
    side = len(image.sky)
    per_wavelength = 2 * side * image.folded.pixel_scale * ARCSEC * np.where(table.v < 0, -1, 1)
    columns, rows = (np.floor(each * per_wavelength).clip(-side - 1, side).astype(int) for each in (table.u, table.v))
    return rows * (2 * side + 2) + columns + side + 1


class _Cells:
    """How a table departs from an image with these `fluxes`, in the cells where the sky has any signal."""

    def __init__(self, table: Visibilities, image: Deconvolved, fluxes: np.ndarray) -> None:
        scale, count = image.folded.pixel_scale, 2 * (len(image.sky) + 1) ** 2
        signals, products = np.zeros(count), np.zeros(count, complex)
        for part in table.resolved_by(scale):
            model = from_frame(fluxes, part.u, part.v, pixel_scale=scale) + visibilities_of(image.outlying, part)
            terms, cells = part.weights * model.conj() * (part.values - model), _cell_of_each(part, image)
            np.add.at(products, cells, np.where(part.v < 0, terms.conj(), terms))
            signals += np.bincount(cells, part.weights * abs(model) ** 2, count)
        self._seen = signals > 0
        misfits = abs(products[self._seen]) ** 2 / signals[self._seen]
        self._variances = 1 + np.outer(signals[self._seen], _ERRORS**2)
        self._ln_likelihoods = -misfits[:, None] / (2 * self._variances) - np.log(self._variances)
        self._likelihoods = softmax(self._ln_likelihoods, axis=1)
        self._abundances = np.full(_ERRORS.size, 1 / _ERRORS.size)
        for _ in range(_STEPS):
            self._abundances *= (1 / (self._likelihoods @ self._abundances)) @ self._likelihoods / misfits.size

    @property
    def have_errors(self) -> bool:
        with_errors = logsumexp(self._ln_likelihoods, b=self._abundances, axis=1)
        return bool(2 * np.sum(with_errors - self._ln_likelihoods[:, 0]) > _SURE)

    @property
    def shares_of_weight(self) -> np.ndarray:
        """One over the geometric mean of 1 + ε²·S in its posterior, for every cell."""
        shares, posteriors = np.ones(self._seen.size), self._likelihoods * self._abundances
        shares[self._seen] = np.exp(-np.average(np.log(self._variances), weights=posteriors, axis=1))
        return shares


def allowing_for_gains(table: Visibilities, image: Deconvolved, phases: np.ndarray) -> Visibilities:
    """With less weight where it departs from the image by more than its noise. It is the same table if it does not.

    The image is free in every lit pixel, so a subhalo's trace is in it, and costs no weight. `phases` are the antennas'
    errors, which the table still has.
    """
    mended = table.turned(-phases)
    # Fluxes of either sign leave no misfit in good data, but they soak up too much of any errors to measure them.
    if not (image.sky.any() and _Cells(mended, image, image.fluxes_of_either_sign).have_errors):
        return table
    shares = _Cells(mended, image, image.folded.apparent_fluxes(image.sky)).shares_of_weight
    return replace(table, weights=table.weights * shares[_cell_of_each(table, image)])
