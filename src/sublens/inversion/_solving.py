"""Solves one dataset's normal equations for its source and its unlensed light."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sublens._linalg.skyline import Skyline, factorise_and_keep
from sublens._linalg.sparse import add_gram, times
from sublens.data.dataset import Dataset
from sublens.inversion._foreground import Foreground, add_couplings
from sublens.inversion.result import Inversion
from sublens.inversion.sources.base import Pixelisation


class Solution(NamedTuple):
    """An inversion, with the matrices that nearby lenses can reuse."""

    inversion: Inversion
    pixelisation: Pixelisation
    factor: Skyline
    """C, where C·Cᵀ = F for a source in units of the noise."""
    unit: float
    """The noise's level."""
    foreground: Foreground | None

    @property
    def unknowns(self) -> np.ndarray:
        return unknowns_of(self.inversion, self.unit)

    def refitted(
        self, unknowns: np.ndarray, residuals: np.ndarray, ln_det_f: float, regularization: float
    ) -> Inversion:
        """The inversion of a nearby lens, whose unknowns have been found in another way."""
        lensing, prior, _ = self.pixelisation
        source, amplitudes = unknowns[: lensing.cells] * self.unit, unknowns[lensing.cells :]
        return replace(
            self.inversion,
            source=source,
            residuals=residuals,
            curvature=times(*prior.differences, source),
            regularization=regularization,
            ln_det_f=ln_det_f,
            foreground=amplitudes,
            strain=self.foreground.strain(amplitudes) if self.foreground else amplitudes,
        )


def unknowns_of(inversion: Inversion, unit: float) -> np.ndarray:
    """The cells in that unit, which is the noise's level, and then the foreground's amplitudes."""
    return np.append(inversion.source / unit, np.asarray(inversion.foreground))


def solve(
    dataset: Dataset, foreground: Foreground | None, pixelisation: Pixelisation, regularization: float
) -> Solution | None:
    """The unknowns are the cells, then the foreground's amplitudes."""
    lensing, prior, penalty = pixelisation
    cells, foreground_data = lensing.cells, foreground.data if foreground else np.zeros(0)
    # In units of the noise the matrices are of order one, whatever the data's units.
    unit = dataset.noise_level
    first = prior.first.copy()
    equations = dataset.normal_equations(lensing, first)

    def fill(matrix: Skyline) -> None:
        equations.add_to(matrix)
        add_gram(matrix.offset, matrix.values, *prior.differences, regularization * unit**2)
        if foreground:
            add_couplings(matrix.offset, matrix.values, cells, foreground.blurred, lensing.lit, *lensing.rows)

    # Unlensed light can overlap any cell, so its rows are full.
    first = np.append(first, np.zeros(foreground_data.size, int))
    right_side = np.append(equations.right_side, foreground_data)
    if (kept := factorise_and_keep(first, fill, right_side, single_precision=dataset.single_precision)) is None:
        return None
    solved, factor = kept
    scaled_source, amplitudes = solved.solution[:cells], solved.solution[cells:]
    residuals = dataset.whitened - amplitudes @ foreground.basis if foreground else dataset.whitened.copy()
    equations.subtract_model(scaled_source, residuals)
    source = scaled_source * unit
    inversion = Inversion(
        source=source,
        residuals=residuals,
        curvature=times(*prior.differences, source),
        regularization=regularization,
        ln_det_r=prior.ln_determinant,
        ln_det_f=solved.ln_determinant - 2 * cells * math.log(unit) + (foreground.ln_determinant if foreground else 0),
        penalty_factor=penalty(source) if penalty else 1.0,
        foreground=amplitudes,
        strain=foreground.strain(amplitudes) if foreground else amplitudes,
        unreachable_chi2=dataset.unreachable_chi2,
    )
    return Solution(inversion, pixelisation, factor, unit, foreground)
