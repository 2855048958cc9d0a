"""Finds the lens galaxy's peak, and gives the components that correct its light near the arcs."""

import numpy as np
from scipy import ndimage

from sublens.data.imaging._arcs import significance
from sublens.data.imaging.observation import Observation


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


def _circularised(offsets: np.ndarray, flattening: complex) -> np.ndarray:
    """Offsets in which the isophotes are circles."""
    return offsets - flattening * offsets.conjugate()


def _corrections(offsets: np.ndarray, flattening: complex, ring_radius: float, psf: np.ndarray) -> np.ndarray:
    offsets = _circularised(offsets, flattening)
    radius, phase = abs(offsets) / ring_radius, np.exp(1j * np.angle(offsets))
    images = [np.exp(-0.5 * (radius / size) ** 2) for size in (0.07, 0.14, 0.28, 0.56, 1.1)]
    for order, sizes in ((1, (0.12, 0.3, 0.6, 1.2)), (2, (0.1, 0.22, 0.45, 0.9)), (3, (0.35,)), (4, (0.35,))):
        for size in sizes:
            term = np.exp(-0.5 * (radius / size) ** 2) * (radius / size) ** min(order, 2) * phase**order
            images += [term.real, term.imag]
    return _blurred([*images, np.ones(radius.shape)], psf)


def small_galaxy_components(observation: Observation, centre: complex, widest: float) -> list[np.ndarray]:
    """Components that correct a small galaxy's light: Gaussians up to a σ of `widest`, some shifted or flattened.

    There are none if its centre is not among the fitted pixels.
    """
    offsets, scale = observation.positions - centre, observation.pixel_scale
    if not observation.mask[abs(offsets) < 3 * scale].any():
        return []
    span = max(widest / scale, 3) / 0.4
    sizes, images = 0.4 * scale * np.geomspace(1, span, max(5, 1 + round(np.log2(span)))), []
    (window,) = ndimage.find_objects(1 * (abs(offsets) < 5 * sizes[-1]))
    for index, size in enumerate(sizes):
        scaled = offsets[window] / size
        gaussian = np.exp(-0.5 * abs(scaled) ** 2)
        terms = [scaled**order * gaussian for order, used in ((1, index < 3), (2, index > 0)) if used]
        images += [gaussian, *(part for term in terms for part in (term.real, term.imag))]
    frames = np.zeros((len(images), *offsets.shape))
    frames[:, *window] = _blurred(images, observation.psf)
    return list(frames)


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
