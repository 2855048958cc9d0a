"""Finds cosmic rays and hot pixels: light that is sharper than the PSF allows."""

import numpy as np
from scipy import ndimage

from sublens.data.imaging.observation import Observation

# In σ: how far a hit must stand above what its neighbours allow, and how far a pixel beside a hit.
_HIT, _BESIDE_A_HIT = 5.0, 2.5
_MARGIN = 1.25
_AXES = ((0, 1), (1, 0), (1, 1), (1, -1))


def _sides(image: np.ndarray, axis: tuple[int, int], distance: int) -> np.ndarray:
    """The mean of the two pixels that lie `distance` steps to either side of each."""
    kernel = np.zeros((2 * distance + 1,) * 2)
    for sign in (1, -1):
        kernel[distance + sign * distance * axis[0], distance + sign * distance * axis[1]] = 0.5
    return ndimage.correlate(image, kernel, mode="nearest")


def cosmic_rays(observation: Observation) -> np.ndarray:
    """True for each pixel that is hit.

    No sky can stand higher above the pixels on its two sides than a point source does. That holds along every axis, so
    a track is caught across its width.
    """
    psf, usable = np.pad(observation.psf, 2), observation.mask
    peak = np.unravel_index(psf.argmax(), psf.shape)
    nearest_usable = tuple(ndimage.distance_transform_edt(~usable, return_distances=False, return_indices=True))
    image = observation.image[nearest_usable]
    # What lies below the local floor is smooth, and would only make a hit look blunter.
    image = image - ndimage.gaussian_filter(ndimage.minimum_filter(ndimage.uniform_filter(image, 3), 7), 2)
    excess = np.zeros(image.shape)
    for axis in _AXES:
        for distance in (1, 2):
            least_share = _sides(psf, axis, distance)[peak] / psf[peak] / _MARGIN
            shortfall = least_share * image - _sides(image, axis, distance)
            excess = np.maximum(excess, shortfall / (observation.noise * np.sqrt(least_share**2 + 0.5)))
    stands_out = usable & (image > _HIT * observation.noise)
    hits = stands_out & (excess > _HIT)
    return hits | (
        ndimage.binary_dilation(hits, np.ones((3, 3)))
        & usable
        & (excess > 0)
        & (image > _BESIDE_A_HIT * observation.noise)
    )
