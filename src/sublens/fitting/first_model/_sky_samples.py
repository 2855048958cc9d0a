"""What the global search fits: the sky's brightness at a few thousand places."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from sublens.fitting.first_model import _tuning as tuning


@dataclass(frozen=True, eq=False)
class SkySamples:
    """Surface brightness at scattered positions, with the linear model of the unlensed light projected out."""

    positions: np.ndarray
    blur: np.ndarray
    """The variance along each axis, in arcsec², by which the instrument spreads a point."""
    values: np.ndarray
    errors: np.ndarray
    foreground: np.ndarray
    """A row for each component of unlensed light."""
    foreground_priors: np.ndarray
    """Each component's amplitude has a prior with this σ, which may be infinite."""

    @cached_property
    def _foreground_factors(self) -> tuple[np.ndarray, np.ndarray]:
        """Returns the QR factors of the whitened components, stacked on their priors."""
        design = self.foreground / self.errors
        precision = np.maximum(1 / self.foreground_priors, 1e-5 * np.linalg.norm(design, axis=1)) + 1e-30
        return np.linalg.qr(np.vstack([design.T, np.diag(precision)]))

    @cached_property
    def _basis(self) -> np.ndarray:
        return np.ascontiguousarray(self._foreground_factors[0].T, np.float32)

    @cached_property
    def _weights(self) -> np.ndarray:
        return (1 / self.errors).astype(np.float32)

    def projected(self, models: np.ndarray) -> np.ndarray:
        """Whitens rows of brightness, removes all that unlensed light can mimic, and appends the priors' residuals."""
        whitened = np.zeros((len(models), self._basis.shape[1]), np.float32)
        np.multiply(models, self._weights, out=whitened[:, : self.errors.size])
        whitened -= (whitened @ self._basis.T) @ self._basis
        return whitened.astype(float)

    @cached_property
    def excess(self) -> np.ndarray:
        """Returns the whitened data, less all that unlensed light can mimic."""
        orthogonal, _ = self._foreground_factors
        whitened = np.append(self.values / self.errors, np.zeros(len(self.foreground)))
        return whitened - orthogonal @ (orthogonal.T @ whitened)

    def left_by(self, lensed: np.ndarray) -> np.ndarray:
        """Returns the projected residuals that this lensed light leaves."""
        return self.excess - self.projected(lensed[None])[0]

    @cached_property
    def _nearest(self) -> np.ndarray:
        places = np.column_stack([self.positions.real, self.positions.imag])
        return KDTree(places).query(places, list(range(1, min(tuning.NEARBY_SAMPLES, len(places)) + 1)))[1]

    def summed_nearby(self, values: np.ndarray) -> np.ndarray:
        """Sums the values over each sample and its nearest neighbours, scaled so that white noise keeps its σ."""
        return values[self._nearest].sum(axis=1) / np.sqrt(self._nearest.shape[1])

    def with_light_held(self, lensed: np.ndarray, kept: np.ndarray) -> "SkySamples":
        """Subtracts the unlensed light that goes with `lensed` from the samples `kept`. Only a flat sky stays free."""
        values = (self.values - self.foreground_amplitudes(lensed) @ self.foreground)[kept]
        flat = np.ones((1, values.size))
        return SkySamples(self.positions[kept], self.blur[kept], values, self.errors[kept], flat, np.array([np.inf]))

    def foreground_amplitudes(self, lensed: np.ndarray | float) -> np.ndarray:
        """Returns the amplitudes of the unlensed components that fit best with this lensed light."""
        orthogonal, triangle = self._foreground_factors
        return np.linalg.solve(triangle, ((self.values - lensed) / self.errors) @ orthogonal[: self.errors.size])
