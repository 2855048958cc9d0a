"""Finds the lensed light in an image."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from sublens.data.imaging.observation import Observation

_SMOOTHING_PIXELS = 1.3
# A patch counts if its smoothed peak passes the first of these, in σ, and extends down to the second.
_PEAK, _EDGE = 5.5, 4.0
_PATCH_PEAK, _PATCH_EDGE = 5.0, 3.0


def significance(observation: Observation) -> np.ndarray:
    """The signal-to-noise ratio of the fitted pixels after a slight smoothing."""
    mask, shape = observation.mask, observation.image.shape
    weight = np.divide(1, observation.noise**2, where=mask, out=np.zeros(shape))
    signal = ndimage.gaussian_filter(np.where(mask, observation.image, 0) * weight, _SMOOTHING_PIXELS)
    # The square of a Gaussian kernel is a narrower Gaussian, of area 1/4πσ².
    variance = ndimage.gaussian_filter(weight, _SMOOTHING_PIXELS / np.sqrt(2)) / (4 * np.pi * _SMOOTHING_PIXELS**2)
    return np.divide(signal, np.sqrt(variance), where=mask, out=np.zeros(shape))


def patches_of(ratio: np.ndarray) -> list[np.ndarray]:
    """A mask for each connected patch of a `significance` that stands out, with its faint edge."""
    labels, _ = ndimage.label(ratio > _PATCH_EDGE)
    return [labels == label for label in np.unique(labels[ratio > _PATCH_PEAK])]


def in_patches(ratio: np.ndarray, *, peak: float = _PATCH_PEAK, edge: float = _PATCH_EDGE) -> np.ndarray:
    """By default, all of `patches_of` in one mask."""
    labels, _ = ndimage.label(ratio > edge)
    return np.isin(labels, labels[ratio > peak])


def arc_weights(observation: Observation) -> np.ndarray:
    """How surely each pixel holds lensed light: zero off the arcs, and rising slowly with their brightness."""
    ratio = significance(observation)
    return np.sqrt(np.where(in_patches(ratio, peak=_PEAK, edge=_EDGE), ratio - _EDGE, 0.0))


def ring_of(arcs: Observation, centre: complex | None) -> tuple[complex, float]:
    """Returns the rough centre and radius of the significant light, or of the mask if it holds none, in arcsec."""
    lit = in_patches(significance(arcs))
    points = arcs.positions[lit if lit.any() else arcs.mask]
    if centre is None:
        # The best circle through the points follows from linear least squares.
        design = np.column_stack([2 * points.real, 2 * points.imag, np.ones(points.size)])
        centre = complex(*np.linalg.lstsq(design, abs(points) ** 2)[0][:2])
    return centre, max(float(np.median(abs(points - centre))), arcs.pixel_scale)


def unexplained_light(residuals: Observation, lensed: np.ndarray) -> np.ndarray:
    """Marks patches of excess light where the model has no arc: neighbours, and images of a second source.

    A subhalo only moves the arcs' own light, so its residuals lie on them and are never marked.
    """
    ratio, arcs = significance(residuals), significance(replace(residuals, image=lensed))
    foreign = [patch for patch in patches_of(ratio) if arcs[patch].mean() < ratio[patch].mean()]
    return ndimage.binary_dilation(np.any([np.zeros(ratio.shape, bool), *foreign], axis=0), iterations=2)
