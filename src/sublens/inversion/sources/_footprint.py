"""Finds the pixels of a whole frame that can land in a box of the source plane, without tracing them all."""

import math

import numpy as np

from sublens._linalg.compiled import kernel
from sublens.data.imaging.observation import Observation
from sublens.inversion._rays import Tracer
from sublens.lens.model import Lens

TILE = 8
"""Pixels along a tile's side."""


@kernel
def _tiles_that_reach(corners: np.ndarray, box: np.ndarray, chosen: np.ndarray) -> None:
    """Marks the tiles whose traced corners, with a margin for the map's curvature, bound part of the box."""
    rows, columns = chosen.shape
    bend = np.zeros((rows + 1, columns + 1))
    for j in range(rows + 1):
        for i in range(columns + 1):
            m, n = min(max(j, 1), rows - 1), min(max(i, 1), columns - 1)
            across = corners[j, n - 1] - 2 * corners[j, n] + corners[j, n + 1]
            along = corners[m - 1, i] - 2 * corners[m, i] + corners[m + 1, i]
            bend[j, i] = abs(across.real) + abs(across.imag) + abs(along.real) + abs(along.imag)
    for j in range(rows):
        for i in range(columns):
            a, b, c, d = corners[j, i], corners[j, i + 1], corners[j + 1, i], corners[j + 1, i + 1]
            # Bilinear interpolation errs by an eighth of the second differences; this allows four times that.
            margin = 0.5 * max(bend[j, i], bend[j, i + 1], bend[j + 1, i], bend[j + 1, i + 1])
            if (
                min(a.real, b.real, c.real, d.real) - margin <= box[1]
                and max(a.real, b.real, c.real, d.real) + margin >= box[0]
                and min(a.imag, b.imag, c.imag, d.imag) - margin <= box[3]
                and max(a.imag, b.imag, c.imag, d.imag) + margin >= box[2]
            ):
                chosen[j, i] = True


@kernel
def _tile_rays(chosen: np.ndarray, height: int, width: int, scale: float) -> tuple[np.ndarray, ...]:
    """The chosen tiles' flat pixel indices, those pixels' centres, the corner points, and each pixel's
    lower-left corner among them."""
    tiles = np.count_nonzero(chosen)
    pixel, lower_left = np.empty(tiles * TILE**2, np.int64), np.empty(tiles * TILE**2, np.int64)
    centres, corners = np.empty(pixel.size, np.complex128), np.empty(tiles * (TILE + 1) ** 2, np.complex128)
    pixels = points = 0
    for j in range(chosen.shape[0]):
        for i in range(chosen.shape[1]):
            if not chosen[j, i]:
                continue
            for row in range(j * TILE, (j + 1) * TILE + 1):
                for column in range(i * TILE, (i + 1) * TILE + 1):
                    x, y = (column - width / 2) * scale, (row - height / 2) * scale
                    corners[points] = complex(x, y)
                    if row < min(height, (j + 1) * TILE) and column < min(width, (i + 1) * TILE):
                        pixel[pixels], lower_left[pixels] = row * width + column, points
                        centres[pixels] = complex(x + scale / 2, y + scale / 2)
                        pixels += 1
                    points += 1
    return pixel[:pixels], centres[:pixels], corners, lower_left[:pixels]


class Footprint:
    """Traces the corners of coarse tiles first, then only the tiles that come near the box."""

    def __init__(self, observation: Observation) -> None:
        self._shape, self._scale = observation.image.shape, observation.pixel_scale
        self._tiles = tuple(max(2, math.ceil(size / TILE)) for size in self._shape)
        y, x = (
            (np.arange(tiles + 1) * TILE - size / 2) * self._scale
            for tiles, size in zip(self._tiles, self._shape, strict=True)
        )
        self._corners = x + 1j * y[:, None]

    def choose_tiles(self, lens: Lens, tracer: Tracer, box: np.ndarray) -> np.ndarray:
        chosen = np.zeros(self._tiles, bool)
        # Around a centre of mass the map is not smooth, and the corners say nothing of what lies between.
        for centre in (lens.host.centre, *(subhalo.centre for subhalo in lens.subhalos)):
            place = (centre - self._corners[0, 0]) / (TILE * self._scale)
            row, column = math.floor(place.imag), math.floor(place.real)
            chosen[max(0, row - 1) : max(0, row + 2), max(0, column - 1) : max(0, column + 2)] = True
        _tiles_that_reach(tracer(self._corners.ravel()).reshape(self._corners.shape), box, chosen)
        return chosen

    def trace(self, lens: Lens, tracer: Tracer, box: np.ndarray) -> tuple[np.ndarray, ...]:
        """Flat pixel indices, their traced centres, traced corner points, and each pixel's lower-left one.

        The corner above point k is k + TILE + 1.
        """
        chosen = self.choose_tiles(lens, tracer, box)
        pixel, centres, corners, lower_left = _tile_rays(chosen, *self._shape, self._scale)
        return pixel, tracer(centres), tracer(corners), lower_left
