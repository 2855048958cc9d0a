"""What one inversion gives."""

import math
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Inversion:
    """The best source for one lens, and the terms of its evidence (Suyu et al. 2006)."""

    source: np.ndarray
    """Each cell's surface brightness."""
    residuals: np.ndarray
    """(data − model)/σ in the fitted pixels, in row-major order."""
    curvature: np.ndarray
    """H·s, where R = HᵀH."""
    regularization: float
    ln_det_r: float
    ln_det_f: float
    penalty_factor: float = 1.0
    foreground: np.ndarray | None = None
    """The amplitudes of any unlensed light."""

    @property
    def chi2(self) -> float:
        return float(np.einsum("i,i", self.residuals, self.residuals))

    @property
    def roughness(self) -> float:
        """λ·sᵀRs."""
        return self.regularization * float(np.einsum("i,i", self.curvature, self.curvature))

    @property
    def stacked_residuals(self) -> np.ndarray:
        """The vector whose squares sum to χ² + λ·sᵀRs."""
        return np.concatenate([self.residuals, math.sqrt(self.regularization) * self.curvature])

    @property
    def occam(self) -> float:
        """ln det F − ln det λR: what the source's freedom costs."""
        return self.ln_det_f - self.ln_det_r - self.source.size * math.log(self.regularization)

    @property
    def minus_2_ln_evidence(self) -> float:
        """Without the constant Σ ln 2πσ²."""
        return (self.chi2 + self.roughness + self.occam) * self.penalty_factor
