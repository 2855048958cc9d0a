"""Solves one dataset's normal equations for its source and its unlensed light."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sublens._linalg.skyline import Skyline, factorise_and_keep
from sublens._linalg.sparse import add_gram, add_lower, times
from sublens.data.dataset import Dataset
from sublens.inversion._foreground import Foreground, add_couplings
from sublens.inversion._joining import joined_prior, joined_sources
from sublens.inversion.result import Inversion
from sublens.inversion.sources.base import Pixelisation


class Solution(NamedTuple):
    """An inversion, with the matrices that nearby lenses can reuse."""

    inversion: Inversion
    pixelisation: Pixelisation
    """That of all the sources as one."""
    factor: Skyline
    """C, where C·Cᵀ = F for a source in units of the noise."""
    unit: float
    """The noise's level."""
    foreground: Foreground | None
    parts: Sequence[Pixelisation]
    """Each source's own."""
    regularizations: np.ndarray

    @property
    def unknowns(self) -> np.ndarray:
        """The cells in units of the noise, and then the foreground's amplitudes."""
        return np.append(self.inversion.source / self.unit, np.asarray(self.inversion.foreground))


class Equations:
    """One lens's normal equations, for any λ. The unknowns are the cells, then the foreground's amplitudes."""

    def __init__(
        self, dataset: Dataset, foreground: Foreground | None, parts: Sequence[Pixelisation], misses: np.ndarray
    ) -> None:
        """There is one of `parts` for each source. `misses` are further residuals, which the lens alone decides."""
        self._dataset, self._foreground, self._parts, self._misses = dataset, foreground, parts, misses
        self._pixelisation = pixelisation = joined_sources(parts)
        first, foreground_data = pixelisation.prior.first.copy(), foreground.data if foreground else np.zeros(0)
        self._equations = dataset.normal_equations(pixelisation.lensing, first)
        # Unlensed light can overlap any cell, so its rows are full.
        self._first = np.append(first, np.zeros(foreground_data.size, int))
        self._right_side = np.append(self._equations.right_side, foreground_data)

    def solve(self, regularizations: Sequence[float]) -> Solution | None:
        pixelisation = self._pixelisation._replace(prior=joined_prior(self._parts, regularizations))
        regularization = regularizations[0]
        dataset, foreground, (lensing, prior, penalty) = self._dataset, self._foreground, pixelisation
        # In units of the noise the matrices are of order one, whatever the data's units.
        unit, cells = dataset.noise_level, lensing.cells

        def fill(matrix: Skyline) -> None:
            self._equations.add_to(matrix)
            add, rows = (add_lower, prior.precision) if prior.precision else (add_gram, prior.differences)
            add(matrix.offset, matrix.values, *rows, regularization * unit**2)
            if foreground:
                add_couplings(matrix.offset, matrix.values, cells, foreground.blurred, lensing.lit, *lensing.rows)

        kept = factorise_and_keep(self._first, fill, self._right_side, single_precision=dataset.single_precision)
        if kept is None:
            return None
        solved, factor = kept
        scaled_source, amplitudes = solved.solution[:cells], solved.solution[cells:]
        residuals = dataset.whitened - amplitudes @ foreground.basis if foreground else dataset.whitened.copy()
        self._equations.subtract_model(scaled_source, residuals)
        source, ln_det_f = scaled_source * unit, solved.ln_determinant - 2 * cells * math.log(unit)
        inversion = Inversion(
            source=source,
            residuals=residuals,
            curvature=times(*prior.differences, source),
            regularization=regularization,
            ln_det_r=prior.ln_determinant,
            ln_det_f=ln_det_f + (foreground.ln_determinant if foreground else 0),
            penalty_factor=penalty(source) if penalty else 1.0,
            foreground=amplitudes,
            strain=np.append(foreground.strain(amplitudes) if foreground else amplitudes, self._misses),
            unreachable_chi2=dataset.unreachable_chi2,
        )
        return Solution(inversion, pixelisation, factor, unit, foreground, self._parts, np.array(regularizations))
