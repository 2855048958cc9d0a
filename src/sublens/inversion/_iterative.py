"""Inversions of a large source with no factorisation of their own, for lenses that fit about as well as a given one.

A good guess at the source is improved by conjugate gradients, which the given lens's F preconditions. That costs a few
passes over the PSF and the factor, where F itself costs the cube of the cells.
"""

import numpy as np

from sublens._linalg.skyline import operation_count, solve_with
from sublens._linalg.sparse import times, transposed_times
from sublens.data.dataset import LensingMatrix
from sublens.data.imaging.dataset import Imaging
from sublens.inversion._expansion import can_expand, solution_for
from sublens.inversion.evidence import Evidence
from sublens.inversion.result import Inversion, Regularization
from sublens.lens.model import Lens

# Of the factorisation, which is then that of a dense 1150 cells. With fewer, tracing the rays and blurring them is too
# much of an exact inversion for this to gain.
_FEWEST_OPERATIONS = 5e8
# In −2 ln E. A step that gains less leaves under 1 to gain. Where several are left, a chain sticks.
_SMALL_GAIN = 1.5
_MOST_STEPS = 6


def gains_by_iterating(evidence: Evidence, lens: Lens, regularization: Regularization) -> bool:
    """Only an image does, since a dirty beam is dense; and only if its PSF couples many cells."""
    if len(evidence.bands) > 1 or not isinstance(evidence.dataset, Imaging) or not can_expand(evidence):
        return False
    solution = solution_for(evidence, lens, regularization)
    return solution is not None and operation_count(solution.factor.first) >= _FEWEST_OPERATIONS


class IterativeInverter:
    """`evidence` must accept this `lens`. Threads can call it side by side."""

    def __init__(self, evidence: Evidence, lens: Lens, regularization: float) -> None:
        solution, dataset = solution_for(evidence, lens, regularization), evidence.dataset
        assert solution and dataset.response
        self._solution, (lensing, prior, _), foreground = solution, solution.pixelisation, solution.foreground
        self._source, self._dataset, self._response = evidence.sources[0], dataset, dataset.response
        self._cells, self._differences = lensing.cells, prior.differences
        basis = foreground.basis if foreground else np.zeros((0, dataset.whitened.size))
        self._basis = basis.astype(self._response.precision)
        self._stiffness = foreground.stiffness if foreground else np.zeros(0)

    def _model(self, lensing: LensingMatrix, unknowns: np.ndarray) -> np.ndarray:
        """A·x."""
        lensed = self._response.forward_one(lensing.lit, times(*lensing.rows, unknowns[: self._cells]))
        return lensed + unknowns[self._cells :].astype(self._basis.dtype) @ self._basis

    def _back_projected(self, lensing: LensingMatrix, residuals: np.ndarray) -> np.ndarray:
        """Aᵀ·r."""
        cells = transposed_times(*lensing.rows, self._response.backward_one(lensing.lit, residuals), self._cells)
        return np.append(cells, self._basis @ residuals.astype(self._basis.dtype))

    def _restoring(self, unknowns: np.ndarray, regularization: float) -> np.ndarray:
        """The priors' part of F·x."""
        bends = regularization * self._dataset.noise_level**2 * times(*self._differences, unknowns[: self._cells])
        pull = transposed_times(*self._differences, bends, self._cells)
        return np.append(pull, self._stiffness**2 * unknowns[self._cells :])

    def invert(self, lens: Lens, regularization: float, *, guess: np.ndarray, ln_det_f: float) -> Inversion | None:
        """`guess` is as `unknowns_of` gives. χ² + λ·sᵀRs is never too low, and ln det F is taken on trust."""
        if (pixelisation := self._source.pixelise(lens)) is None:
            return None
        lensing, unknowns = pixelisation.lensing, guess
        residuals = self._dataset.whitened - self._model(lensing, unknowns)
        direction, remaining = np.zeros(guess.size), np.inf
        for _ in range(_MOST_STEPS):
            downhill = self._back_projected(lensing, residuals) - self._restoring(unknowns, regularization)
            step = solve_with(*self._solution.factor, downhill)
            if not step @ downhill > 0:
                break
            direction, remaining = step + step @ downhill / remaining * direction, step @ downhill
            change = self._model(lensing, direction)
            length = remaining / (change @ change + direction @ self._restoring(direction, regularization))
            unknowns, residuals = unknowns + length * direction, residuals - length * change
            if length * remaining < _SMALL_GAIN:
                break
        return self._solution.refitted(unknowns, residuals, ln_det_f, regularization)
