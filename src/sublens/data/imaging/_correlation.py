"""Whitens noise that is correlated between nearby pixels, with a matrix that stays sparse.

Each pixel is predicted from the fitted pixels just before it, and what is left over is scaled to unit variance
(Vecchia 1988). That is exact at the mask's edges and holes too, but for the weak pull of pixels further off.
"""

import numpy as np
from scipy import sparse

from sublens.errors import InputError

# The faintest waves of noise are given this share of the strongest's power. A model of pixels and a PSF is not
# accurate enough to profit from more, and a measured spectrum could dip below zero there.
_POWER_FLOOR = 0.01
# A pixel is predicted from those within this many pixels beyond the covariance's own reach, and at most so far away.
_BEYOND, _FURTHEST = 1.3, 4.3


def power_spectrum(covariance: np.ndarray) -> np.ndarray:
    """That of noise with this covariance by lag, on a grid of waves."""
    waves = np.linspace(-np.pi, np.pi, 33)[:, None]
    rows, columns = (np.exp(1j * waves * (np.arange(size) - size // 2)) for size in covariance.shape)
    return (rows @ covariance @ columns.T).real


def check_covariance(covariance: np.ndarray, *, tolerance: float = 0.0) -> None:
    """Waves may fall short of having any power by `tolerance` of the strongest's."""
    if covariance.ndim != 2 or not all(size % 2 for size in covariance.shape):
        raise InputError(f"the noise's covariance has shape {covariance.shape}; it needs two odd sides")
    if not np.isfinite(covariance).all() or abs(covariance - covariance[::-1, ::-1]).max() > 1e-3 * covariance.max():
        raise InputError("the noise's covariance must be finite, and the same at opposite lags")
    power = power_spectrum(covariance)
    if not (covariance.sum() > 0 and power.min() > -tolerance * power.max()):
        raise InputError("no noise has this covariance, since some waves would have a negative variance")


def with_power_floor(covariance: np.ndarray) -> np.ndarray:
    """With as much white noise added as it takes to reach the floor."""
    power, floored = power_spectrum(covariance), covariance.astype(float)
    floored[len(covariance) // 2, covariance.shape[1] // 2] += max(0, _POWER_FLOOR * power.max() - power.min())
    return floored


def whitening_matrix(mask: np.ndarray, covariance: np.ndarray) -> sparse.csr_array:
    """The lower triangle V, over the fitted pixels in row-major order, for which VᵀV ≈ C⁻¹."""
    radius = min(max(covariance.shape) // 2 + _BEYOND, _FURTHEST)
    reach = int(radius)
    square = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1).T
    # In row-major order, so the pixel itself comes last.
    lags = np.array([lag for lag in square[: len(square) // 2 + 1] if np.hypot(*lag) <= radius])
    padded = np.pad(covariance, 2 * reach)
    among = padded[tuple(np.moveaxis(lags[:, None] - lags + np.array(padded.shape) // 2, 2, 0))]

    count = np.count_nonzero(mask)
    index = np.pad(np.where(mask, np.cumsum(mask).reshape(mask.shape) - 1, -1), reach, constant_values=-1)
    neighbours = index[tuple(np.moveaxis(np.argwhere(mask)[:, None] + lags + reach, 2, 0))]
    fitted = neighbours >= 0
    # Most pixels have all their neighbours, and share one filter.
    _, first, kind = np.unique(fitted @ (1 << np.arange(len(lags))), return_index=True, return_inverse=True)
    filters = np.zeros((first.size, len(lags)))
    for row, present in zip(filters, fitted[first], strict=True):
        precision = np.linalg.inv(among[np.ix_(present, present)])[-1]
        row[present] = precision / np.sqrt(precision[-1])
    starts = np.append(0, np.cumsum(fitted.sum(axis=1)))
    # Before SciPy 1.17, its triangular solver takes only 32-bit indices.
    indices = neighbours[fitted].astype(np.int32), starts.astype(np.int32)
    return sparse.csr_array((filters[kind][fitted], *indices), shape=(count, count))
