"""Solves the lens equation."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from sublens.errors import InputError
from sublens.lens._source_planes import SourceTracer
from sublens.lens.host import PowerLaw
from sublens.lens.model import Lens

# In Einstein radii: the first rays' range from the host's centre, the step of a derivative, and a solution's error.
_RADII, _STEP, _TOLERANCE = np.geomspace(0.02, 3.5, 120), 1e-6, 1e-6
_ANGLES = np.linspace(0, 2 * np.pi, 180, endpoint=False)

# The rest are for `point_images`, which begins with this many squares along each side.
_FIRST_CELLS, _CORNERS = 32, np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])
# A square is kept if the point is within this many times the furthest corner's distance from where its middle lands.
_MARGIN = 2.0
# In Einstein radii: half the side of the last squares, Newton's longest step, a solution's miss of the point, and the
# distance within which two solutions are one image.
_LAST_CELL, _LONGEST_MOVE, _MISS, _SAME_IMAGE = 1e-4, 0.01, 1e-10, 1e-6
_MOST_WIDENINGS, _NEWTON_STEPS = 12, 16
# A greater magnification cannot be told from an infinite one.
_BRIGHTEST = 1e8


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


@dataclass(frozen=True)
class PointImages:
    """The images of a point, brightest first."""

    positions: np.ndarray
    """x + iy, in arcsec."""
    magnifications: np.ndarray
    """Negative for a mirrored image."""


def _reach(lens: Lens, tracer: SourceTracer, point: complex) -> float:
    """A distance from the host's centre, in arcsec, beyond which there is no image."""
    centre, around = lens.host.centre, np.exp(1j * _ANGLES)
    beside = [abs(each.centre - centre) + 2 * each.b for each in lens.neighbours or ()]
    reach = max([2 * lens.host.b + abs(point - centre), *beside])
    # The lens deflects inward, so a circle holds all the images once its rays all land on their own side of the point.
    for _ in range(_MOST_WIDENINGS):
        if np.all(((tracer.trace(centre + reach * around) - point) / around).real > 0):
            break
        reach *= 1.5
    return 1.5 * reach


def _cells_near_images(lens: Lens, tracer: SourceTracer, point: complex) -> np.ndarray:
    """The middles of tiny squares that may hold an image. Each such square is quartered, and the rest are dropped."""
    half = _reach(lens, tracer, point) / _FIRST_CELLS
    steps = half * np.arange(1 - _FIRST_CELLS, _FIRST_CELLS, 2)
    cells = (lens.host.centre + steps + 1j * steps[:, None]).ravel()
    centres = np.array([each.centre for each in lens.deflectors])
    while half > _LAST_CELL * lens.host.b:
        landed = tracer.trace((cells + half * np.append(0, _CORNERS)[:, None]).ravel()).reshape(5, -1)
        is_near = abs(landed[0] - point) <= _MARGIN * abs(landed[1:] - landed[0]).max(axis=0)
        # A compact mass may hide between the corners.
        is_near |= abs(cells - centres[:, None]).min(axis=0) < 3 * half
        half /= 2
        cells = (cells[is_near] + half * _CORNERS[:, None]).ravel()
    return cells


def point_images(lens: Lens, point: complex, source: int = 0, faintest: float = 1e-3) -> PointImages:
    """All the images of a `point`, x + iy in arcsec in the plane of a `source`, whose |μ| is at least `faintest`.

    It is far slower than `image_positions`, but it parts the closest pairs, and finds those that a perturber makes.
    """
    tracer, b = SourceTracer(lens.deflectors, lens.depth_of, lens.further_sources, source), lens.host.b
    guesses = _cells_near_images(lens, tracer, point)
    for _ in range(_NEWTON_STEPS):
        miss, (kappa, gamma) = point - tracer.trace(guesses), tracer.derivatives(guesses)
        determinant = abs(1 - kappa) ** 2 - abs(gamma) ** 2
        move = (np.conj(1 - kappa) * miss + gamma * np.conj(miss)) / np.where(determinant == 0, 1, determinant)
        guesses = guesses + move / np.maximum(1, abs(move) / (_LONGEST_MOVE * b))
    is_image = (abs(miss) < _MISS * b) & (abs(move) < _SAME_IMAGE * b / 10) & (abs(determinant) * faintest <= 1)
    if np.any((abs(miss) < _MISS * b) & (abs(determinant) < 1 / _BRIGHTEST)):
        raise InputError(f"a point at ({point.real:g}, {point.imag:g}) lies on a caustic, so its flux is infinite")
    left, kept = np.flatnonzero(is_image)[np.argsort(abs(determinant[is_image]))], []
    while left.size:
        kept.append(left[0])
        left = left[abs(guesses[left] - guesses[left[0]]) > _SAME_IMAGE * b]
    return PointImages(guesses[kept], 1 / determinant[kept])
