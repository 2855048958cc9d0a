"""What the global search fits: the sky's brightness at a few thousand places."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

_NEARBY = 9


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
    """The σ of each one's amplitude, which may be infinite."""

    @cached_property
    def _foreground_factors(self) -> tuple[np.ndarray, np.ndarray]:
        """Q and R of the whitened components, over their priors."""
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
        """Rows of brightness, whitened and less all that unlensed light can mimic. The priors' residuals follow."""
        whitened = np.zeros((len(models), self._basis.shape[1]), np.float32)
        np.multiply(models, self._weights, out=whitened[:, : self.errors.size])
        whitened -= (whitened @ self._basis.T) @ self._basis
        return whitened.astype(float)

    @cached_property
    def excess(self) -> np.ndarray:
        """The projected data."""
        orthogonal, _ = self._foreground_factors
        whitened = np.append(self.values / self.errors, np.zeros(len(self.foreground)))
        return whitened - orthogonal @ (orthogonal.T @ whitened)

    def left_by(self, lensed: np.ndarray) -> np.ndarray:
        """The projected residuals of this lensed light."""
        return self.excess - self.projected(lensed[None])[0]

    @cached_property
    def _nearest(self) -> np.ndarray:
        places = np.column_stack([self.positions.real, self.positions.imag])
        return KDTree(places).query(places, list(range(1, min(_NEARBY, len(places)) + 1)))[1]

    def summed_nearby(self, values: np.ndarray) -> np.ndarray:
        """Over each sample and its nearest, scaled so that white noise keeps its σ."""
        return values[self._nearest].sum(axis=1) / np.sqrt(self._nearest.shape[1])

    def with_light_held(self, lensed: np.ndarray, kept: np.ndarray) -> "SkySamples":
        """Those `kept`, less the unlensed light that goes with `lensed`. Only a flat sky is left to project out."""
        values = (self.values - self.foreground_amplitudes(lensed) @ self.foreground)[kept]
        flat = np.ones((1, values.size))
        return SkySamples(self.positions[kept], self.blur[kept], values, self.errors[kept], flat, np.array([np.inf]))

    def foreground_amplitudes(self, lensed: np.ndarray | float) -> np.ndarray:
        """Those that go best with this lensed light."""
        orthogonal, triangle = self._foreground_factors
        return np.linalg.solve(triangle, ((self.values - lensed) / self.errors) @ orthogonal[: self.errors.size])
