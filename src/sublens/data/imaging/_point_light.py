"""Unresolved peaks of an image, such as a quasar's images, and the linear components of their light."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from sublens.data.imaging._binning import psf_width
from sublens.data.imaging.observation import Observation
from sublens.errors import InputError

# A peak is tried if it stands this many σ above its surroundings. Only so many of the highest are.
_LEAST_SIGMAS, _MOST_PEAKS = 8.0, 40
# In PSF widths: the radius within which a peak is fitted, and the σ of the blurs that stand for errors in its wings.
_WINDOW, _WINGS = 4.5, (1.5, 4.0)
_CENTRING_STEPS = 4
_DIFFERENCES = {0: [1.0], 1: [-0.5, 0.0, 0.5], 2: [1.0, -2.0, 1.0], 3: [-0.5, 1.0, 0.0, -1.0, 0.5]}


def derivative(frame: np.ndarray, along_x: int, along_y: int) -> np.ndarray:
    """Returns a central difference of these orders, per pixel."""
    return ndimage.correlate(frame, np.outer(_DIFFERENCES[along_y], _DIFFERENCES[along_x]), mode="constant")


def psf_at(data: Observation, place: complex, window: tuple[slice, slice] = np.s_[:, :], order: int = 5) -> np.ndarray:
    """Returns the image of a point of unit flux, in a window of the frame, by a spline of this order."""
    offsets = (data.positions[window] - place) / data.pixel_scale
    psf, image = np.pad(data.psf, 2), np.zeros(offsets.shape)
    rows, columns = offsets.imag + psf.shape[0] // 2, offsets.real + psf.shape[1] // 2
    inside = (rows >= 0) & (rows <= psf.shape[0] - 1) & (columns >= 0) & (columns <= psf.shape[1] - 1)
    image[inside] = ndimage.map_coordinates(psf, [rows[inside], columns[inside]], order=order)
    return image


def _own_terms(point: np.ndarray) -> list[np.ndarray]:
    """Returns the point, and its changes as it moves along x and y, and as its second moments grow."""
    return [point, -derivative(point, 1, 0), -derivative(point, 0, 1), *(derivative(point, 2 - k, k) for k in range(3))]


OWN_TERMS = 6
"""Each point has this many of the `point_components`. The first is its flux, and the next two move it by a pixel."""


def point_components(data: Observation, places: Iterable[complex], fluxes: np.ndarray) -> list[np.ndarray]:
    """Returns each point's own terms, and then errors in the PSF's lopsidedness and wings, which all points share."""
    points, width = [psf_at(data, place) for place in places], psf_width(data) / data.pixel_scale
    whole = np.tensordot(fluxes, points, 1)
    wings = [ndimage.gaussian_filter(whole, share * width, mode="constant") - whole for share in _WINGS]
    return [
        *(term for point in points for term in _own_terms(point)),
        *(derivative(whole, 3 - k, k) for k in range(4)),
        *wings,
    ]


@dataclass(frozen=True)
class SharpPeak:
    place: complex
    flux: float
    """Summed over the pixels."""
    significance: float
    """That of the flux, in σ."""
    contrast: float
    """Its height over that of the smooth light under it."""
    broadening: float
    """The variance by which it is wider than the PSF along its longer axis, over the PSF's own."""


def _fitted(data: Observation, row: int, column: int, error: float) -> SharpPeak:
    """Fits the PSF on a smooth background. The share `error` of the light is allowed for, beside the noise."""
    scale, width = data.pixel_scale, max(psf_width(data) / data.pixel_scale, 0.8)
    reach = int(_WINDOW * width) + 2
    window = np.s_[max(row - reach, 0) : row + reach + 1, max(column - reach, 0) : column + reach + 1]
    place = complex(data.positions[row, column])
    offsets = (data.positions[window] - place) / scale
    used = data.mask[window] & (abs(offsets) <= _WINDOW * width)
    x, y, values = offsets.real[used], offsets.imag[used], data.image[window][used]
    weights = 1 / np.hypot(data.noise[window][used], error * (values - values.min()))

    def solved(count: int) -> tuple[np.ndarray, np.ndarray]:
        terms = [term[used] for term in _own_terms(psf_at(data, place, window))[:count]]
        design = np.array([*terms, np.ones(x.size), x, y, x * x, x * y, y * y]) * weights
        covariance = np.linalg.pinv(design @ design.T)
        return covariance @ (design @ (values * weights)), covariance

    for _ in range(_CENTRING_STEPS):
        (flux, *moves), covariance = solved(3)
        step = complex(*moves[:2]) / max(abs(flux), 1e-300)
        place += scale * step / max(1, 2 * abs(step))
    (total, _, _, xx, xy, yy, *_), _ = solved(OWN_TERMS)
    broadening = np.linalg.eigvalsh([[2 * xx, xy], [xy, 2 * yy]])[-1] / max(total, 1e-300) / width**2
    under = max(moves[2] - np.median(data.image[data.mask]), data.typical_noise)
    significance = flux / np.sqrt(covariance[0, 0] + 1e-300)
    return SharpPeak(place, float(flux), float(significance), float(flux * data.psf.max() / under), float(broadening))


def peak_near(data: Observation, place: complex, error: float) -> SharpPeak:
    """Measures the brightest peak within two and a half pixels of a place."""
    near = np.where(data.mask & (abs(data.positions - place) < 2.5 * data.pixel_scale), data.image, -np.inf)
    if not np.isfinite(near).any():
        raise InputError(f"point_images: no usable pixel lies at ({place.real:g}, {place.imag:g})")
    row, column = divmod(int(near.argmax()), near.shape[1])
    return _fitted(data, row, column, error)


def sharp_peaks(data: Observation, error: float) -> list[SharpPeak]:
    """Measures the peaks that stand out on the PSF's scale, brightest first. It may be wrong by the share `error`."""
    width, image = max(psf_width(data) / data.pixel_scale, 0.8), np.where(data.mask, data.image, 0)
    narrow, wide = (
        ndimage.gaussian_filter(image, size) / ndimage.gaussian_filter(1.0 * data.mask, size).clip(0.02)
        for size in (width, 2 * width)
    )
    heights = np.where(data.mask, narrow - wide, 0)
    # This is the noise of that difference.
    least = _LEAST_SIGMAS * data.noise * np.sqrt(0.45 / (4 * np.pi)) / width
    is_peak = (heights == ndimage.maximum_filter(heights, 2 * round(width) + 1)) & (heights > least) & data.mask
    highest = np.argwhere(is_peak)[np.argsort(-heights[is_peak])[:_MOST_PEAKS]]
    return sorted((_fitted(data, row, column, error) for row, column in highest), key=lambda peak: -peak.flux)
