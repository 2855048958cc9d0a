"""A source's brightness as a sum of cubic B-splines on the unit square of `_warp`, which is zero on its edge.

Each product of a spline in u and one in v is a node, and its coefficient is one of the inversion's unknowns. Kernels
keep the coefficients on a grid with a border, which stands for the splines that are left out to make the edge dark.
"""

import math

import numpy as np
from scipy.interpolate import BSpline

from sublens._linalg.compiled import kernel
from sublens.inversion._vector_math import inlined

# A table of this many steps gives the span in which to start looking for a coordinate.
_STEPS = 1024
# A ray that is nearer than this to the edge has missed the source.
_EDGE = 1e-9


@inlined
def node_index(i: int, j: int, side: int) -> int:
    """Nodes are numbered by tiles of 4 × 4, so that a ray's sixteen lie in few of the tiles that kernels work on."""
    return (j >> 2) * 4 * side + (i >> 2) * 16 + (j & 3) * 4 + (i & 3)


class Splines:
    """`side` splines along each axis, whose knots are as dense as the two rows of `density`, or else evenly spaced."""

    def __init__(self, side: int, density: np.ndarray | None = None) -> None:
        shares = np.pad(np.ones((2, 1)) if density is None else density, ((0, 0), (1, 0))).cumsum(axis=1)
        self.side = side
        self.knots = np.array(
            [np.interp(np.linspace(0, each[-1], side), each, np.linspace(0, 1, each.size)) for each in shares]
        )
        self._bases = [BSpline(np.pad(each, 3, mode="edge"), np.eye(side + 2), 3) for each in self.knots]
        rows, columns = np.indices((side, side))
        self.numbers = node_index(columns, rows, side)
        """Each node's number, by rows and columns."""

        spans = np.arange(side - 1)[:, None]
        cubics = [
            [basis(knots[:-1], power)[spans, spans + np.arange(4)] / math.factorial(power) for power in range(4)]
            for basis, knots in zip(self._bases, self.knots, strict=True)
        ]
        firsts = np.array([np.searchsorted(each, np.arange(_STEPS) / _STEPS, "right") - 1 for each in self.knots])
        self.tables = self.knots, firsts.astype(np.uint32), np.ascontiguousarray(np.swapaxes(cubics, 1, 2))
        """For the kernels: the knots, `_STEPS` first spans, and by axis, span, power and spline, the cubics' terms."""

    def along(self, axis: int, coordinates: np.ndarray, derivative: int = 0) -> np.ndarray:
        """Returns a row for each coordinate, and a column for each spline along that axis."""
        return self._bases[axis](coordinates, derivative)[:, 1:-1]

    def image(self, coefficients: np.ndarray, u: np.ndarray, v: np.ndarray, du: int = 0, dv: int = 0) -> np.ndarray:
        """Returns the brightness, or one of its derivatives, with a row for each v and a column for each u."""
        return self.along(1, v, dv) @ coefficients[self.numbers] @ self.along(0, u, du).T

    @property
    def middles(self) -> np.ndarray:
        """For each axis, where its splines peak, roughly: their Greville abscissae."""
        padded = np.pad(self.knots, ((0, 0), (1, 1)), mode="edge")
        return (padded[:, :-2] + padded[:, 1:-1] + padded[:, 2:]) / 3

    def in_order(self, by_rows_and_columns: np.ndarray) -> np.ndarray:
        """Lists what a grid holds for each node in the order of their numbers."""
        return by_rows_and_columns.reshape(self.side**2, *by_rows_and_columns.shape[2:])[np.argsort(self.numbers, None)]


@inlined
def _is_inside(u: float, v: float) -> bool:
    return min(u, v) > _EDGE and max(u, v) < 1 - _EDGE


@inlined
def _span(knots: np.ndarray, firsts: np.ndarray, axis: int, coordinate: float) -> tuple[np.uint64, float]:
    """Returns the span that holds a coordinate, and how far the coordinate lies beyond its start."""
    span = np.uint64(firsts[axis, np.uint32(np.int32(coordinate * _STEPS))])
    while coordinate >= knots[axis, span + np.uint64(1)]:
        span += np.uint64(1)
    return span, coordinate - knots[axis, span]


@inlined
def _value(cubics: np.ndarray, axis: int, span: np.uint64, k: int, t: float) -> float:
    c = cubics
    return c[axis, span, 0, k] + t * (c[axis, span, 1, k] + t * (c[axis, span, 2, k] + t * c[axis, span, 3, k]))


@inlined
def _slope(cubics: np.ndarray, axis: int, span: np.uint64, k: int, t: float) -> float:
    return cubics[axis, span, 1, k] + t * (2 * cubics[axis, span, 2, k] + 3 * t * cubics[axis, span, 3, k])


@kernel
def spline_rows(
    places: np.ndarray, rays_per_position: int, knots: np.ndarray, firsts: np.ndarray, cubics: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Returns the positions whose rays land on the source, and as `Rows`, each spline's mean over those rays."""
    side, count = knots.shape[1], places.shape[1] // rays_per_position
    lit, start = np.empty(count, np.int64), np.zeros(count + 1, np.int64)
    room = count * min(16 * rays_per_position, side * side) + 1
    column, weight = np.empty(room, np.int32), np.empty(room)
    sums = np.zeros((side + 2, side + 2))
    rows = end = 0
    for position in range(count):
        left, right, bottom, top = side, 0, side, 0
        for ray in range(np.uint64(position * rays_per_position), np.uint64((position + 1) * rays_per_position)):
            if not _is_inside(places[0, ray], places[1, ray]):
                continue
            (i, s), (j, t) = _span(knots, firsts, 0, places[0, ray]), _span(knots, firsts, 1, places[1, ray])
            x, y = int(np.int64(i)), int(np.int64(j))
            left, right, bottom, top = min(left, x), max(right, x + 3), min(bottom, y), max(top, y + 3)
            a, b = _value(cubics, 0, i, 0, s), _value(cubics, 0, i, 1, s)
            c, d = _value(cubics, 0, i, 2, s), _value(cubics, 0, i, 3, s)
            for k in range(4):
                across, row = _value(cubics, 1, j, k, t), j + np.uint64(k)
                sums[row, i] += a * across
                sums[row, i + np.uint64(1)] += b * across
                sums[row, i + np.uint64(2)] += c * across
                sums[row, i + np.uint64(3)] += d * across
        for y in range(max(bottom, 1), min(top, side) + 1):
            for x in range(max(left, 1), min(right, side) + 1):
                total, entry = sums[np.uint64(y), np.uint64(x)], np.uint64(end)
                column[entry], weight[entry] = node_index(x - 1, y - 1, side), total / rays_per_position
                end += total > 0
                sums[np.uint64(y), np.uint64(x)] = 0
        if end > start[rows]:
            lit[rows] = position
            rows += 1
            start[rows] = end
    return lit[:rows], start[: rows + 1], column[:end], weight[:end]


@kernel
def ray_slopes(
    places: np.ndarray,
    start: np.ndarray,
    column: np.ndarray,
    coefficient: np.ndarray,
    knots: np.ndarray,
    firsts: np.ndarray,
    cubics: np.ndarray,
) -> np.ndarray:
    """Returns the derivatives of Σ coefficient·L by each ray's u and v, where L is what `spline_rows` gave.

    `places` are those of the lit positions' rays, and there is a `coefficient` for each entry of L.
    """
    side, rays_per_position = knots.shape[1], places.shape[1] // max(start.size - 1, 1)
    slopes, grid = np.zeros(places.shape), np.zeros((side + 2) ** 2)
    home = np.empty(side * side, np.uint32)
    for y in range(side):
        for x in range(side):
            home[node_index(x, y, side)] = (y + 1) * (side + 2) + x + 1
    for row in range(start.size - 1):
        for entry in range(np.uint64(start[row]), np.uint64(start[row + 1])):
            grid[home[np.uint32(column[entry])]] = coefficient[entry] / rays_per_position
        for ray in range(np.uint64(row * rays_per_position), np.uint64((row + 1) * rays_per_position)):
            if not _is_inside(places[0, ray], places[1, ray]):
                continue
            (i, s), (j, t) = _span(knots, firsts, 0, places[0, ray]), _span(knots, firsts, 1, places[1, ray])
            by_u = by_v = 0.0
            for k in range(4):
                at, value, slope = (j + np.uint64(k)) * np.uint64(side + 2) + i, 0.0, 0.0
                for m in range(4):
                    value += grid[at + np.uint64(m)] * _value(cubics, 0, i, m, s)
                    slope += grid[at + np.uint64(m)] * _slope(cubics, 0, i, m, s)
                by_u, by_v = by_u + slope * _value(cubics, 1, j, k, t), by_v + value * _slope(cubics, 1, j, k, t)
            slopes[0, ray], slopes[1, ray] = by_u, by_v
    return slopes
