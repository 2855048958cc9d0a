"""What one inversion gives."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

__all__ = ["Inversion", "Regularization", "as_regularization"]

Regularization = float | tuple[float, ...]
"""λ, the strength of a source's prior; or with several sources, each one's."""


def as_regularization(values: float | Sequence[float]) -> Regularization:
    """Brings λ into its one form.

    Args:
        values: One number, or each source's.

    Returns:
        A number for one source, and a tuple for several.
    """
    each = np.ravel(values).tolist()
    return each[0] if len(each) == 1 else tuple(each)


@dataclass(frozen=True, eq=False)
class Inversion:
    """The best source for one lens, and the terms of its evidence (Suyu et al. 2006).

    With several sources or datasets, each array holds theirs one after another. λ is then the first source's, and
    each other source's R is scaled by its own λ over that one.

    Args:
        source: Each cell's unknown, in the data's units. `Evidence.brightness` turns them into a picture.
        residuals: Data less model, in units of the noise. For an image, the fitted pixels in row-major order.
        curvature: H·s, where R = HᵀH.
        regularization: λ.
        ln_det_r: ln det R.
        ln_det_f: ln det F, where F = AᵀA + λR.
        penalty_factor: What −2 ln E is multiplied by, for a source that would show where it is not seen.
        foreground: The amplitudes of any unlensed light.
        strain: The amplitudes of any nuisance components, each over its prior's σ, and then the `misses` of any
            point images.
        unreachable_chi2: That of the data that no model can change, which are not among the `residuals`.
    """

    source: np.ndarray
    residuals: np.ndarray
    curvature: np.ndarray
    regularization: float
    ln_det_r: float
    ln_det_f: float
    penalty_factor: float = 1.0
    foreground: np.ndarray | None = None
    strain: np.ndarray = field(default_factory=lambda: np.zeros(0))
    unreachable_chi2: float = 0.0

    @property
    def chi2(self) -> float:
        """The sum of the squared residuals, and `unreachable_chi2`."""
        return float(np.einsum("i,i", self.residuals, self.residuals)) + self.unreachable_chi2

    @property
    def roughness(self) -> float:
        """λ·sᵀRs."""
        return self.regularization * float(np.einsum("i,i", self.curvature, self.curvature))

    @property
    def stacked_residuals(self) -> np.ndarray:
        """The vector whose squares sum to the χ² that can change, λ·sᵀRs, and the square of any `strain`."""
        return np.concatenate([self.residuals, math.sqrt(self.regularization) * self.curvature, self.strain])

    @property
    def occam(self) -> float:
        """ln det F − ln det λR, which is what the source's freedom costs."""
        return self.ln_det_f - self.ln_det_r - self.source.size * math.log(self.regularization)

    @property
    def minus_2_ln_evidence(self) -> float:
        """−2 ln E, without the constant Σ ln 2πσ²."""
        return (self.chi2 + self.roughness + float(self.strain @ self.strain) + self.occam) * self.penalty_factor
