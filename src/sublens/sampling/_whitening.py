"""Whitened coordinates, and a density in them, learnt from draws in a `Ridge`'s coordinates.

The draws' remaining trend with the pivot is taken out, and what is left is scaled to unit covariance. The map is
a shear and a fixed matrix, so its Jacobian is constant and moves made in these coordinates need no correction.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.ndimage import gaussian_filter1d

_DEGREES_OF_FREEDOM = 12.0
_BINS = 80
# The ridge's own covariance, the identity, counts as this many independent draws. It steadies a young chain.
_RIDGE_WEIGHT = 60.0


@dataclass(frozen=True, eq=False)
class Whitening:
    """A `Guide` for the T-Walk, whose proposals are independent draws."""

    share: ClassVar[float] = 0.75
    mean: float
    spread: float
    """Of the pivot, which becomes coordinate 0 once standardised."""
    trend: np.ndarray
    """Polynomial coefficients in coordinate 0, lowest first: a column for each other coordinate."""
    root: np.ndarray
    """The Cholesky factor of the others' covariance about the trend."""
    inverse_root: np.ndarray
    edges: np.ndarray
    cumulative: np.ndarray
    """The distribution function of coordinate 0, at `edges`."""

    def _trend_at(self, along: float) -> np.ndarray:
        # A polynomial cannot be trusted far outside the draws that it was fitted to.
        return min(max(along, -3.0), 3.0) ** np.arange(len(self.trend)) @ self.trend

    def forward(self, point: np.ndarray) -> np.ndarray:
        along = (point[0] - self.mean) / self.spread
        return np.concatenate([[along], self.inverse_root @ (point[1:] - self._trend_at(along))])

    def backward(self, white: np.ndarray) -> np.ndarray:
        others = self._trend_at(white[0]) + self.root @ white[1:]
        return np.concatenate([[self.mean + self.spread * white[0]], others])

    def draw(self, random: np.random.Generator) -> np.ndarray:
        """Whitened coordinates from the fitted density: a histogram along the ridge, a Student t across it."""
        white = random.standard_normal(len(self.root) + 1)
        white /= math.sqrt(random.chisquare(_DEGREES_OF_FREEDOM) / _DEGREES_OF_FREEDOM)
        white[0] = np.interp(random.random(), self.cumulative, self.edges)
        return white

    def log_density(self, white: np.ndarray) -> float:
        """That of `draw`, up to a constant."""
        k = min(max(int(self.edges.searchsorted(white[0])), 1), len(self.edges) - 1)
        along = (self.cumulative[k] - self.cumulative[k - 1]) / (self.edges[k] - self.edges[k - 1])
        across = math.log1p(white[1:] @ white[1:] / _DEGREES_OF_FREEDOM)
        return math.log(along) - (_DEGREES_OF_FREEDOM + len(self.root)) / 2 * across

    def propose(self, point: np.ndarray, random: np.random.Generator) -> tuple[np.ndarray, float]:
        white = self.draw(random)
        return self.backward(white), self.log_density(self.forward(point)) - self.log_density(white)


def _marginal(along: np.ndarray, low: float, high: float, effective: float) -> tuple[np.ndarray, np.ndarray]:
    """Bin edges, and the distribution function there, of standardised draws. No bin in the prior is empty."""
    inner = np.linspace(max(low, along.min() - 3), min(high, along.max() + 3), _BINS + 1)
    counts = np.histogram(along, inner)[0] / along.size
    # Reflection keeps the density up where a prior cuts it off.
    narrow = gaussian_filter1d(counts, 0.7 * effective**-0.2 / (inner[1] - inner[0]), mode="reflect")
    wide = gaussian_filter1d(counts, 1.5 / (inner[1] - inner[0]), mode="reflect")
    edges = np.concatenate([[low - 1e-6], inner, [high + 1e-6]])
    shares = np.pad(0.8 * narrow + 0.2 * wide, 1) + 2e-3 * np.diff(edges) / (high - low) + 1e-12
    return edges, np.append(0, np.cumsum(shares)) / shares.sum()


def fit_whitening(points: np.ndarray, effective: float) -> Whitening:
    """From draws that are worth `effective` independent ones."""
    effective = max(effective, 1.0)
    mean, spread = points[:, 0].mean(), points[:, 0].std() + 1e-12
    along, others = (points[:, 0] - mean) / spread, points[:, 1:]
    powers = np.vander(along.clip(-3, 3), 1 + (effective > 100) + (effective > 300), increasing=True)
    trend = np.linalg.lstsq(powers, others)[0]
    scatter = others - powers @ trend
    share = _RIDGE_WEIGHT / (_RIDGE_WEIGHT + effective)
    root = np.linalg.cholesky((1 - share) * scatter.T @ scatter / len(points) + share * np.eye(others.shape[1]))
    marginal = _marginal(along, -mean / spread, (1 - mean) / spread, effective)
    return Whitening(mean, spread, trend, root, np.linalg.inv(root), *marginal)
