"""Corrections to a smooth lens's potential that assume no profile, as a map of convergence (after Koopmans 2005).

They are Gaussian blobs of either sign on a lattice near the arcs. To first order the residuals are linear in them, and
in the host's parameters, which are integrated out along with the source.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from sublens.fitting.config._bounds import Bounds
from sublens.fitting.likelihood._likelihood import Likelihood
from sublens.fitting.likelihood._modes import Mode
from sublens.fitting.perturbers import _tuning as tuning
from sublens.fitting.perturbers._linear_fit import LinearFit
from sublens.lens.arrays import Real
from sublens.lens.subhalos import Subhalo


class _Blob(Subhalo):
    peak: float
    sigma: float

    def radial_convergence(self, radius: Real) -> Real:
        return self.peak * np.exp(-0.5 * (radius / self.sigma) ** 2)

    def enclosed_mass(self, radius: Real) -> Real:
        return -self.total_mass() * np.expm1(-0.5 * (radius / self.sigma) ** 2)

    def total_mass(self) -> float:
        return 2 * np.pi * self.peak * self.sigma**2


@dataclass(frozen=True, eq=False)
class PotentialMap:
    positions: np.ndarray
    convergence: np.ndarray
    """The posterior mean of δκ. The host and the source take up much of any real mass, and the prior smooths it."""
    significance: np.ndarray
    """This is the convergence over its own scatter in images of the smooth lens."""

    @property
    def peak(self) -> dict[str, float]:
        best = int(self.significance.argmax())
        place, convergence, significance = self.positions[best], self.convergence[best], self.significance[best]
        return {
            "x": place.real,
            "y": place.imag,
            "convergence": float(convergence),
            "significance": float(significance),
        }


def potential_map(likelihood: Likelihood, smooth: Mode, bounds: Bounds, seed: int) -> PotentialMap:
    """Maps corrections to `smooth`, the best lens with no subhalo. The evidence sets the width of the blobs' prior."""
    evidence, b = likelihood.evidence, smooth.lens.host.b
    dataset = evidence.dataset
    spacing = dataset.resolution * max(1, round(tuning.BLOB_SPACING * b / dataset.resolution))
    places = dataset.places_near_arcs(spacing=spacing, reach=max(tuning.BLOB_REACH * b, 1.5 * spacing), seed=seed)
    sigma = tuning.BLOB_WIDTH * spacing
    blobs = [[_Blob(x=place.real, y=place.imag, peak=1.0, sigma=sigma)] for place in places]
    curvature, slope = LinearFit(evidence, smooth, bounds, kept=len(smooth.lens.subhalos)).products(blobs)

    powers, axes = np.linalg.eigh(curvature)
    powers, pulls = powers.clip(0), -slope @ axes

    def cost(ln_prior: float) -> float:
        variance = np.exp(2 * ln_prior)
        return float(np.sum(np.log1p(variance * powers) - pulls**2 / (powers + 1 / variance)))

    prior = np.exp(minimize_scalar(cost, bounds=np.log([tuning.LEAST_BLOB_PRIOR, tuning.MOST_BLOB_PRIOR])).x)
    response = np.exp(-0.5 * (abs(places[:, None] - places) / sigma) ** 2) @ axes / (powers + prior**-2)
    convergence, scatter = response @ pulls, np.sqrt(response**2 @ powers)
    return PotentialMap(places, convergence, np.divide(convergence, scatter, where=scatter > 0, out=0 * scatter))
