"""How well a galaxy's light is known. Its errors are mostly the model's own, and not the noise's."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.optimize import nnls

from sublens.data.imaging._binning import Bins
from sublens.data.imaging._galaxy_light import ROUGHNESS, GalaxyLight, robust_weights

# Twists, dust and arms are alike over about so many sectors, and over this much in the logarithm of the radius.
_SECTORS, _LN_RADIUS_STEP = 8, 0.7
_TURN = 0.01


def _turned(galaxy: GalaxyLight, radians: float) -> GalaxyLight:
    return replace(galaxy, shapes=galaxy.shapes + np.array([0, 0, radians]))


def resampled_galaxies(galaxy: GalaxyLight, bins: Bins, values: np.ndarray, count: int) -> Iterator[GalaxyLight]:
    """Refits its Gaussians, its angle and the sky to these binned `values`, with random weights for whole patches.

    This is Rubin's (1981) Bayesian bootstrap, in blocks, so that residuals which are correlated widen the scatter.
    """
    units = np.diag(galaxy.amplitudes)
    gaussians = np.array([replace(galaxy, amplitudes=each).brightness(bins.positions, bins.blur) for each in units])
    light, ones = gaussians.sum(axis=0), np.ones(values.size)
    turning = (_turned(galaxy, _TURN).brightness(bins.positions, bins.blur) - light) / _TURN
    # The fit keeps every amplitude positive, so those that may have either sign come twice.
    design = np.vstack([gaussians, turning, -turning, ones, -ones]).T
    errors, excess = np.hypot(bins.noise, 2 * ROUGHNESS * light), values - light
    weights = robust_weights((excess - np.median(excess)) / errors) / errors

    offsets = bins.positions - galaxy.centre
    sectors = np.floor(_SECTORS * (np.angle(offsets) / (2 * np.pi) % 1))
    rings = np.floor(np.log(np.hypot(abs(offsets), bins.blur**0.5)) / _LN_RADIUS_STEP)
    patches, random = np.unique(sectors + 1j * rings, return_inverse=True)[1], np.random.default_rng(0)
    for _ in range(count):
        own = weights * np.sqrt(random.exponential(size=patches.max() + 1))[patches]
        *shares, left, right, _, _ = nnls(design * own[:, None], values * own, maxiter=2000)[0]
        yield replace(_turned(galaxy, left - right), amplitudes=np.array(shares) * galaxy.amplitudes)
