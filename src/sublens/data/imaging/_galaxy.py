"""The lens galaxy's light, as a sum of concentric Gaussians."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.optimize import least_squares, nnls

from sublens.data.imaging._arcs import significance
from sublens.data.imaging.observation import Observation

_GAUSSIANS = 12
# The model's own error, as a share of its brightness. Without it the bright core would decide everything.
MODEL_ERROR = 0.02
# Light this many σ above the model is taken to be something else: an arc, or a neighbour.
_OTHER_LIGHT = 2.5


def find_galaxy(observation: Observation) -> complex | None:
    """The brightest peak in the frame's middle, if the other light surrounds it; otherwise it is part of an arc."""
    positions, ratio = observation.positions, significance(observation)
    middle = abs(positions) < 0.7 * min(observation.image.shape) * observation.pixel_scale / 2
    smoothed = ndimage.gaussian_filter(observation.image * observation.mask, 1.3)
    light = np.where(middle & (ratio > 5), smoothed, 0).clip(0)
    if not light.any():
        return None
    centroid = np.average(positions, weights=light)
    size = np.average(abs(positions - centroid) ** 2, weights=light) ** 0.5
    peak = complex(positions.flat[light.argmax()])
    return peak if abs(peak - centroid) < 0.45 * size else None


def _blurred(images: list[np.ndarray], psf: np.ndarray) -> np.ndarray:
    """The frame's edge is extended, since the galaxy does not end there."""
    from scipy.signal import fftconvolve  # It would add a third of a second to every job that fits no galaxy.

    margins = [(0, 0), *((size // 2, size // 2) for size in psf.shape)]
    return fftconvolve(np.pad(images, margins, mode="edge"), psf[None], mode="valid", axes=(1, 2))


def _flattening(shape: np.ndarray, outer: float) -> complex:
    """The ellipticity runs from its inner value to its outer one."""
    return (1 - outer) * complex(*shape[2:4]) + outer * complex(*shape[4:6])


def _circularised(offsets: np.ndarray, flattening: complex) -> np.ndarray:
    """Offsets in which the isophotes are circles."""
    return offsets - flattening * offsets.conjugate()


@dataclass(frozen=True, eq=False)
class Galaxy:
    shape: np.ndarray
    """The centre, then the two ellipticity components of the smallest Gaussian and of the largest."""
    image: np.ndarray
    """With the sky."""

    @property
    def centre(self) -> complex:
        return complex(*self.shape[:2])

    def corrections(self, observation: Observation, ring_radius: float) -> np.ndarray:
        """As `light_corrections`, over the whole frame."""
        flattening = _flattening(self.shape, outer=0.7)
        return _corrections(observation.positions - self.centre, flattening, ring_radius, observation.psf)


def _corrections(offsets: np.ndarray, flattening: complex, ring_radius: float, psf: np.ndarray) -> np.ndarray:
    offsets = _circularised(offsets, flattening)
    radius, phase = abs(offsets) / ring_radius, np.exp(1j * np.angle(offsets))
    images = [np.exp(-0.5 * (radius / size) ** 2) for size in (0.07, 0.14, 0.28, 0.56, 1.1)]
    for order, sizes in ((1, (0.12, 0.3, 0.6, 1.2)), (2, (0.1, 0.22, 0.45, 0.9)), (3, (0.35,)), (4, (0.35,))):
        for size in sizes:
            term = np.exp(-0.5 * (radius / size) ** 2) * (radius / size) ** min(order, 2) * phase**order
            images += [term.real, term.imag]
    return _blurred([*images, np.ones(radius.shape)], psf)


def light_corrections(observation: Observation, centre: complex, flattening: complex, ring_radius: float) -> np.ndarray:
    """Components that correct a galaxy's light near the arcs, and are fitted along with the source.

    They are Gaussians of a few sizes, the larger ones also lopsided, flattened and boxy, and a flat sky. They hold only
    in the mask, so that a wide frame costs no more than a narrow one.
    """
    (window,) = ndimage.find_objects(ndimage.maximum_filter(observation.mask.astype(np.uint8), observation.psf.shape))
    near = _corrections(observation.positions[window] - centre, flattening, ring_radius, observation.psf)
    frames = np.zeros((len(near), *observation.image.shape))
    frames[:, *window] = near
    return frames


def fit_galaxy(observation: Observation, centre: complex) -> Galaxy:
    """No Gaussian may be negative, so the model falls outward and cannot take the shape of a ring."""
    scale, image = observation.pixel_scale, observation.image
    sizes = np.geomspace(0.5 * scale, 0.8 * observation.half_width, _GAUSSIANS)
    # Far out the model is smooth, and every third pixel says enough.
    rows, columns = np.indices(image.shape)
    sampled = (abs(observation.positions - centre) < 50 * scale) | ((rows + columns) % 3 == 0)

    def model(shape: np.ndarray, kept: np.ndarray, error: np.ndarray) -> np.ndarray:
        offsets = observation.positions - complex(*shape[:2])
        radii = [abs(_circularised(offsets, _flattening(shape, k / (_GAUSSIANS - 1)))) for k in range(_GAUSSIANS)]
        gaussians = [np.exp(-0.5 * (radius / size) ** 2) for radius, size in zip(radii, sizes, strict=True)]
        sky_of_either_sign = [np.ones(image.shape), -np.ones(image.shape)]
        basis = np.concatenate([_blurred(gaussians, observation.psf), sky_of_either_sign])
        orthogonal, triangle = np.linalg.qr((basis[:, kept] / error[kept]).T)
        amplitudes, _ = nnls(triangle, orthogonal.T @ (image[kept] / error[kept]), maxiter=1000)
        return np.tensordot(amplitudes, basis, 1)

    def misfit(shape: np.ndarray, kept: np.ndarray, error: np.ndarray) -> np.ndarray:
        return (image - model(shape, kept, error))[kept] / error[kept]

    shape, kept = np.array([centre.real, centre.imag, 0, 0, 0, 0]), observation.mask & sampled
    reach = np.array([3 * scale] * 2 + [0.4] * 4)
    bounds, error = (shape - reach, shape + reach), np.hypot(observation.noise, MODEL_ERROR * image)
    for step in range(12):
        if step % 4 == 3:
            shape = least_squares(misfit, shape, bounds=bounds, x_scale=reach, max_nfev=5, args=(kept, error)).x
        light = model(shape, kept, error)
        error = np.hypot(observation.noise, MODEL_ERROR * light)
        excess = significance(Observation(image - light, error, observation.psf, observation.mask, scale))
        other = ndimage.binary_dilation(excess > _OTHER_LIGHT) & (abs(observation.positions - centre) > 4 * scale)
        kept = observation.mask & sampled & ~other
    return Galaxy(shape, model(shape, kept, error))


def fit_light_corrections(residuals: Observation, corrections: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    """The corrections that best fit `pixels`. A light prior keeps them small wherever those say nothing."""
    design = (corrections[:, pixels] / residuals.noise[pixels]).T
    prior = np.diag(abs(corrections).max(axis=(1, 2)) / (10 * residuals.typical_noise))
    target = np.append(residuals.image[pixels] / residuals.noise[pixels], np.zeros(len(prior)))
    return np.tensordot(np.linalg.lstsq(np.vstack([design, prior]), target)[0], corrections, 1)
