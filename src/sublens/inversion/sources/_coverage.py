"""How much image-plane area lands in each cell of a regular source grid, exactly.

Clipping every triangle against every cell is slow. Each edge instead deposits the signed area to its right in
the cells that it crosses, and a running sum along each row gives the covered areas, as in font rasterisers.
"""

import numpy as np

from sublens._linalg.compiled import kernel
from sublens.inversion.sources._footprint import TILE

# A traced triangle thinner than this, in first-level cells, has no meaningful density.
_LEAST_AREA = 1e-11


@kernel
def _density(a: complex, b: complex, c: complex) -> float:
    """Half a pixel over the triangle's signed area, whose sign undoes a mirrored image's winding."""
    area = ((b.real - a.real) * (c.imag - a.imag) - (b.imag - a.imag) * (c.real - a.real)) / 2
    return 0.5 / area if abs(area) > _LEAST_AREA else 0.0


@kernel
def triangle_edges(corners: np.ndarray, lower_left: np.ndarray, nx: int, ny: int) -> np.ndarray:
    """The traced pixels' edges, as rows of (x, y) low, (x, y) high, and the step in density across them.

    Each pixel is two triangles, cut from upper left to lower right. One that passes the box's high edges, or
    its low ones by a whole cell, is ignored. `corners` are in first-level cells from the box's low corner.
    """
    usable = np.empty(corners.size, np.bool_)
    for k in range(corners.size):
        usable[k] = (-1 < corners[k].real < nx) and (-1 < corners[k].imag < ny)
    # Two triangles share most edges, so their densities are netted before anything is drawn.
    steps = np.zeros((corners.size, 3))
    for low in lower_left:
        high = low + TILE + 1
        if usable[low] and usable[low + 1] and usable[high] and usable[high + 1]:
            lower = _density(corners[low], corners[low + 1], corners[high])
            upper = _density(corners[low + 1], corners[high + 1], corners[high])
            steps[low, 0] += lower
            steps[high, 0] -= upper
            steps[low, 1] -= lower
            steps[low + 1, 1] += upper
            steps[low + 1, 2] += lower - upper
    edges = np.empty((5 * lower_left.size, 5))
    count = 0
    for k in range(corners.size):
        for kind, reach in enumerate((1, TILE + 1, TILE)):
            if steps[k, kind] != 0:
                low, high, step = corners[k], corners[k + reach], steps[k, kind]
                if low.imag < high.imag:
                    edges[count] = low.real, low.imag, high.real, high.imag, -step
                else:
                    edges[count] = high.real, high.imag, low.real, low.imag, step
                count += 1
    return edges[:count]


@kernel
def pixels_per_area(edges: np.ndarray, origin: complex, zoom: float, nx: int, ny: int) -> np.ndarray:
    """Pixels per first-level cell's area, in ny × nx cells of side 1/zoom that begin at `origin`."""
    sums, one = np.zeros((ny, nx + 1)), np.uint64(1)
    for k in range(edges.shape[0]):
        y0, y1 = (edges[k, 1] - origin.imag) * zoom, (edges[k, 3] - origin.imag) * zoom
        bottom, top = max(y0, 0.0), min(y1, float(ny))
        if bottom >= top:
            continue
        x0, x1, step = (edges[k, 0] - origin.real) * zoom, (edges[k, 2] - origin.real) * zoom, edges[k, 4]
        slope = (x1 - x0) / (y1 - y0)
        steepness = step / max(abs(slope), 1e-300)
        x, row = x0 + (bottom - y0) * slope, int(bottom)
        while bottom < top:
            upper = min(top, row + 1.0)
            next_x = x0 + (upper - y0) * slope
            left, right, r = min(x, next_x), max(x, next_x), np.uint64(row)
            if right <= 0:
                sums[r, 0] += step * (upper - bottom)
            elif left >= 0 and right < nx and int(left) == int(right):
                # Within one cell the edge may be vertical, where `steepness` means nothing.
                column = int(left)
                amount, beyond = step * (upper - bottom), (left + right) / 2 - column
                sums[r, np.uint64(column)] += amount * (1 - beyond)
                sums[r, np.uint64(column) + one] += amount * beyond
            elif left < nx:
                if left < 0:
                    sums[r, 0] -= steepness * left
                    left = 0.0
                right, column = min(right, float(nx)), int(left)
                while left < right:
                    edge = min(right, column + 1.0)
                    amount, beyond = steepness * (edge - left), (left + edge) / 2 - column
                    sums[r, np.uint64(column)] += amount * (1 - beyond)
                    sums[r, np.uint64(column) + one] += amount * beyond
                    left, column = edge, column + 1
            x, bottom, row = next_x, upper, row + 1
    covered = np.empty((ny, nx))
    for j in range(ny):
        total = 0.0
        for i in range(nx):
            total += sums[j, i]
            covered[j, i] = total
    return covered
