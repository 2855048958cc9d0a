"""A smooth source that keeps its brightness on the grid while the lens moves the rays across it.

Rays are placed by their grid coordinates, which run from 0 to side + 1 with the nodes at the whole numbers between.
"""

from collections.abc import Callable

import numpy as np

from sublens._linalg.compiled import kernel
from sublens._linalg.simd import WIDTH
from sublens.inversion.sources._warp import node_index
from sublens.lens.model import Lens


@kernel
def _on_grid(block: np.ndarray, side: int) -> np.ndarray:
    """The nodes' rows in the grid's order, within the border at which the brightness is zero."""
    grid = np.zeros(((side + 2) ** 2, block.shape[1]), block.dtype)
    for j in range(side):
        for i in range(side):
            for lane in range(block.shape[1]):
                grid[(j + 1) * (side + 2) + i + 1, lane] = block[node_index(i, j, side), lane]
    return grid


@kernel
def _interpolate(places: np.ndarray, grid: np.ndarray, side: int, rays_per_position: int) -> np.ndarray:
    """L·s, without writing L out."""
    sky, above = np.empty(places.shape[1] // rays_per_position), np.uint32(side + 2)
    for position in range(sky.size):
        total = 0.0
        for ray in range(np.uint64(position * rays_per_position), np.uint64((position + 1) * rays_per_position)):
            i, j = min(int(places[0, ray]), side), min(int(places[1, ray]), side)
            u, v, at = places[0, ray] - i, places[1, ray] - j, np.uint32(j * (side + 2) + i)
            low = grid[at] + u * (grid[at + np.uint32(1)] - grid[at])
            high = grid[at + above] + u * (grid[at + above + np.uint32(1)] - grid[at + above])
            total += low + v * (high - low)
        sky[position] = total / rays_per_position
    return sky


@kernel
def _slopes(places: np.ndarray, grid: np.ndarray, side: int, weights: np.ndarray) -> np.ndarray:
    """The derivatives of Σ weights·(L·probes) in each ray's two coordinates."""
    slopes, rays_per_position = np.zeros(places.shape), places.shape[1] // weights.shape[0]
    for position in range(weights.shape[0]):
        for ray in range(position * rays_per_position, (position + 1) * rays_per_position):
            if not (0 < places[0, ray] < side + 1 and 0 < places[1, ray] < side + 1):
                continue
            i, j = int(places[0, ray]), int(places[1, ray])
            low, high = np.uint32(j * (side + 2) + i), np.uint32((j + 1) * (side + 2) + i)
            a = b = c = d = grid.dtype.type(0)
            for lane in range(WIDTH):
                weight = weights[position, lane]
                a, b = a + weight * grid[low, lane], b + weight * grid[low + np.uint32(1), lane]
                c, d = c + weight * grid[high, lane], d + weight * grid[high + np.uint32(1), lane]
            u, v = places[0, ray] - i, places[1, ray] - j
            slopes[0, ray] = ((1 - v) * (b - a) + v * (d - c)) / rays_per_position
            slopes[1, ray] = ((1 - u) * (c - a) + u * (d - b)) / rays_per_position
    return slopes


def brightness_at(places: np.ndarray, source: np.ndarray, rays_per_position: int) -> np.ndarray:
    """The mean over each position's rays."""
    side = round(source.size**0.5)
    return _interpolate(places, _on_grid(source.astype(float)[:, None], side).ravel(), side, rays_per_position)


class HeldSource:
    """`locate` places some positions' rays for any lens. `source` was solved for at `lens`.

    Beside the sky it follows Σ weights·(L·probes), for blocks with a row for each position and each node.
    """

    def __init__(
        self,
        locate: Callable[[Lens], np.ndarray],
        lens: Lens,
        source: np.ndarray,
        *,
        probes: np.ndarray,
        weights: np.ndarray,
    ) -> None:
        self._locate, self._places, self._side = locate, locate(lens), round(source.size**0.5)
        self._rays_per_position = self._places.shape[1] // max(len(weights), 1)
        self._grid = _on_grid(source.astype(float)[:, None], self._side).ravel()
        self._sky = _interpolate(self._places, self._grid, self._side, self._rays_per_position)
        self._slopes = _slopes(self._places, _on_grid(probes, self._side), self._side, weights).ravel()
        self._at_start = self._slopes @ self._places.ravel()

    def change(self, lens: Lens) -> tuple[np.ndarray, float]:
        """What another lens adds to the sky, and to first order in the rays' places, to the probes' sum."""
        places = self._locate(lens)
        sky = _interpolate(places, self._grid, self._side, self._rays_per_position)
        return sky - self._sky, float(self._slopes @ places.ravel() - self._at_start)
