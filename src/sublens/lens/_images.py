"""Solves the lens equation."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from sublens.lens.host import PowerLaw

# In Einstein radii: the first rays' range from the host's centre, the step of a derivative, and a solution's error.
_RADII, _STEP, _TOLERANCE = np.geomspace(0.02, 3.5, 120), 1e-6, 1e-6
_ANGLES = np.linspace(0, 2 * np.pi, 180, endpoint=False)


def image_positions(trace: Callable[[np.ndarray], np.ndarray], host: PowerLaw, source: complex) -> np.ndarray:
    """The images of a point, outermost first, as x + iy in arcsec. `trace` takes a flat array of rays to its plane.

    Images within 0.02 Einstein radii of the host's centre are left out, since they are too faint to see.
    """
    rays = host.centre + host.b * np.outer(_RADII, np.exp(1j * _ANGLES))
    miss = abs(trace(rays.ravel()) - source).reshape(rays.shape)
    guesses, step = rays[miss <= ndimage.minimum_filter(miss, 3, mode=("nearest", "wrap"))], _STEP * host.b
    for _ in range(30):
        error = trace(guesses) - source
        along_x, along_y = ((trace(guesses + step * axis) - source - error) / step for axis in (1, 1j))
        determinant = (along_x.conjugate() * along_y).imag + 1e-30
        move = ((along_y.conjugate() * error).imag - 1j * (along_x.conjugate() * error).imag) / determinant
        guesses = guesses + move / np.maximum(1, abs(move) / (0.3 * abs(guesses - host.centre)))
    distances = abs(guesses - host.centre) / host.b
    solved = (abs(trace(guesses) - source) < _TOLERANCE * host.b) & (distances > _RADII[0])
    images: list[complex] = []
    for image in guesses[solved][np.argsort(-distances[solved])]:
        if all(abs(image - other) > 1e-3 * host.b for other in images):
            images.append(image)
    return np.array(images, complex)
