"""Which peaks of an image could be a lens galaxy."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from sublens.data.imaging._binning import psf_width
from sublens.data.imaging.observation import Observation

_LEAST_SIGNIFICANCE, _MOST_PEAKS = 8.0, 25
_REACH_ARCSEC = 3.0
_DIRECTIONS = np.exp(1j * np.linspace(0, 2 * np.pi, 24, endpoint=False))


@dataclass(frozen=True)
class Peak:
    position: complex
    flux: float
    """Of the light that falls away from it on every side, as a galaxy's does and an arc's does not."""
    share: float
    """That flux, over all the light nearby."""


def sky_level(observation: Observation) -> float:
    """The median of the pixels that are not clearly lit."""
    values, noise = observation.image[observation.mask], observation.noise[observation.mask]
    level = np.median(values)
    for _ in range(5):
        level = np.median(values[values <= level + 2 * noise])
    return float(level)


def find_peaks(observation: Observation) -> list[Peak]:
    """The likeliest lens galaxy first: a bright one, and since people centre their cut-outs, one near the middle."""
    scale, usable = observation.pixel_scale, observation.mask
    image, width = (
        np.where(usable, observation.image - sky_level(observation), 0),
        max(1, psf_width(observation) / scale),
    )
    coverage = ndimage.gaussian_filter(1.0 * usable, width)
    # A saturated core leaves a hole, and the peak is then in it.
    smoothed = np.where(coverage > 0.02, ndimage.gaussian_filter(image, width) / coverage.clip(0.02), 0)
    ratio = smoothed * 2 * np.sqrt(np.pi * coverage.clip(0.3)) * width / observation.typical_noise
    is_peak = (smoothed == ndimage.maximum_filter(smoothed, 2 * round(2 * width) + 1)) & (ratio > _LEAST_SIGNIFICANCE)
    centrality = np.exp(-0.5 * (abs(observation.positions) / (0.45 * observation.half_width)) ** 2)
    order = np.argsort(-(smoothed * centrality)[is_peak])[:_MOST_PEAKS]

    radii = np.arange(0.5, max(_REACH_ARCSEC / scale, 10))
    known = np.where(coverage > 0.02, smoothed, np.nan)
    peaks = []
    for row, column in np.argwhere(is_peak)[order]:
        offsets = np.outer(radii, _DIRECTIONS)
        rays = ndimage.map_coordinates(known, [row + offsets.imag, column + offsets.real], order=1, cval=np.nan)
        falling = np.fmin.accumulate(np.fmin(rays, np.roll(rays, _DIRECTIONS.size // 2, axis=1)), axis=0)
        # An arc is symmetric about a knot too, but only along its own length.
        flux = float(radii @ np.median(np.nan_to_num(falling).clip(0), axis=1))
        share = flux / max(float(radii @ np.nan_to_num(rays).mean(axis=1)), flux, 1e-300)
        peaks.append((flux * centrality[row, column], Peak(complex(observation.positions[row, column]), flux, share)))
    return [peak for _, peak in sorted(peaks, key=lambda pair: -pair[0])]
