"""The prior of a smooth source: a Gaussian in its roughness, which is an integral and not a sum over nodes.

    sᵀRs ∝ ∬ [k²·|∇s|² + |∇∇s|² + ℓ²·|∇∇∇s|²] / f(u, v)² du dv

The freedom f says where s may be rough, and detail that is finer than ℓ is suppressed. More nodes only represent more
of the same sources, so the evidence converges.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import linalg, ndimage, sparse

from sublens._linalg.sparse import from_scipy
from sublens.inversion.sources._splines import Splines
from sublens.inversion.sources.base import SourcePrior

ADAPTIVE_WAVENUMBER = 25.0
"""This is k for an adaptive source. On larger scales than 1/k slopes cost more than bends, which suits clumps."""
# The integral is scaled as a sum of second differences over this spacing would be, which gives λ its size.
_SPACING = 1 / 25
# A map of the freedom has this many pixels a side, and is smoothed by a Gaussian of this σ in u and v.
_PIXELS, _SMOOTHING = 128, 1 / 30
_MIDDLES = (np.arange(_PIXELS) + 0.5) / _PIXELS
# Where the source is dark its freedom is this share of the greatest.
_FLOOR = 0.01
# The freedom follows the source's roughness, and by this much its brightness. The data smooth a faint disc away, so
# roughness alone would shrink its freedom with each round.
_BRIGHTNESS_SHARE = 0.3
# Knots are as dense as this power of the variance that the prior allows. It evens out what the splines cannot draw.
_KNOT_POWER = 0.25
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_LAGS = np.arange(-3, 4)


def _terms(wavenumber: float, finest: float = 0.0) -> list[tuple[int, int, float]]:
    """Returns the order in u, the order in v, and the weight of each squared derivative."""
    weights = {1: wavenumber**2, 2: 1.0, 3: finest**2}
    return [(du, n - du, math.comb(n, du) * weights[n]) for n in weights if weights[n] for du in range(n + 1)]


def freedom_of(splines: Splines, sources: Sequence[np.ndarray]) -> np.ndarray:
    """Returns the map of f that suits these fitted coefficients, by v and u, over its geometric mean."""

    def smoothed(images: list[np.ndarray]) -> np.ndarray:
        mean = ndimage.gaussian_filter(np.mean(images, axis=0), _SMOOTHING * _PIXELS, mode="constant").clip(0)
        return mean / (mean.max() or 1)

    def roughness(source: np.ndarray) -> np.ndarray:
        terms = _terms(ADAPTIVE_WAVENUMBER)
        return np.sqrt(sum(weight * splines.image(source, _MIDDLES, _MIDDLES, du, dv) ** 2 for du, dv, weight in terms))

    brightness = smoothed([splines.image(source, _MIDDLES, _MIDDLES) for source in sources])
    wanted = smoothed([roughness(source) for source in sources]) + _BRIGHTNESS_SHARE * brightness
    ln_freedom = np.log(_FLOOR + wanted / (wanted.max() or 1))
    return np.exp(ln_freedom - ln_freedom.mean())


def knot_density(freedom: np.ndarray) -> np.ndarray:
    """Returns how densely the knots should lie along u, and along v."""
    return np.array([np.sum(freedom**2, axis=axis) ** _KNOT_POWER for axis in (0, 1)])


def _precision(splines: Splines, freedom: np.ndarray, terms: list[tuple[int, int, float]]) -> sparse.coo_array:
    """Returns the lower triangle of R, with the nodes in rows. Gauss's rule integrates between the knots."""
    side, halves = splines.side, np.diff(splines.knots)[..., None] / 2
    points = (splines.knots[:, :-1, None] + halves * (1 + _POINTS)).reshape(2, -1)
    pixels = np.meshgrid(*(points[::-1] * len(freedom) - 0.5), indexing="ij")
    weights = np.outer(*(halves * _WEIGHTS).reshape(2, -1)[::-1])
    weights *= _SPACING**2 * np.exp(-2 * ndimage.map_coordinates(np.log(freedom), pixels, order=1, mode="nearest"))
    others = np.arange(side)[:, None] + _LAGS
    exists = (others >= 0) & (others < side)

    def products(axis: int, derivative: int) -> np.ndarray:
        """Those of each pair of splines that overlap, at each point."""
        values = splines.along(axis, points[axis], derivative)
        return values[:, exists.nonzero()[0]] * values[:, others[exists]]

    entries = sum(weight * products(1, dv).T @ weights @ products(0, du) for du, dv, weight in terms)
    rows, columns = ((each[:, None] * side + each).ravel() for each in (exists.nonzero()[0], others[exists]))
    return sparse.tril(sparse.coo_array((np.ravel(entries), (rows, columns)), shape=(side**2, side**2)))


def roughness_prior(
    splines: Splines, freedom: np.ndarray | None = None, wavenumber: float = 0.0, finest: float = 0.0
) -> SourcePrior:
    """Returns the prior on the splines' coefficients, for f, k and ℓ. By default f is 1, and only bends count."""
    lower = _precision(splines, np.ones((1, 1)) if freedom is None else freedom, _terms(wavenumber, finest))
    numbers, size, lags = splines.numbers.ravel(), splines.side**2, lower.row - lower.col
    banded = np.zeros((lags.max() + 1, size))
    banded[lags, lower.col] = lower.data
    root = linalg.cholesky_banded(banded, lower=True)
    row, lag = root.T.nonzero()
    differences = sparse.coo_array((root[lag, row], (row, numbers[row + lag])), shape=(size, size))

    one, other = numbers[lower.row], numbers[lower.col]
    precision = from_scipy(sparse.coo_array((lower.data, (np.maximum(one, other), np.minimum(one, other)))))
    return SourcePrior(
        from_scipy(differences),
        first=np.minimum.reduceat(precision.column, precision.start[:-1]).astype(np.int64),
        ln_determinant=2 * float(np.log(root[0]).sum()),
        precision=precision,
    )
