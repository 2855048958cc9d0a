"""Source-plane coordinates that follow the lensed light, continuously in the lens parameters.

The traced arc pixels are shifted and stretched to zero mean and unit covariance, so that a source plane which is
only moved or rescaled gives the same coordinates. Each axis is then mapped through the smoothed cumulative
distribution of those pixels, which puts the cells where the light is, and ends the grid where the light ends.
"""

import math
from typing import NamedTuple

import numpy as np

from sublens._linalg.compiled import kernel

# In standard deviations of the traced light: the histograms' reach and bin, and the smoothing's half-width.
_REACH, _BIN, _SMOOTHING = 8.0, 0.125, 0.75
_BINS = round(2 * _REACH / _BIN)
_HALF = round(_SMOOTHING / _BIN)
_SMOOTHER = (1 - np.linspace(-1, 1, 2 * _HALF + 1) ** 2) ** 3
# Cell density goes as this power of the light's, which leaves some cells for faint outskirts.
_TEMPERING = 0.5


class Warp(NamedTuple):
    affine: np.ndarray
    """The mean x and y, then the xx, xy and yy terms of the matrix that takes offsets to histogram bins."""
    cumulative: np.ndarray
    """For each axis, the grid coordinate at each bin edge, rising from 0 to 1."""


@kernel
def fit_warp(traced: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The `Warp` for arc pixels that land at `traced`. `weights` sum to 1."""
    mean = 0j
    for k in range(traced.size):
        mean += weights[k] * traced[k]
    xx = xy = yy = 0.0
    for k in range(traced.size):
        offset = traced[k] - mean
        xx += weights[k] * offset.real**2
        xy += weights[k] * offset.real * offset.imag
        yy += weights[k] * offset.imag**2
    floor = 1e-9 * (xx + yy) + 1e-100
    xx, yy = xx + floor, yy + floor
    # The symmetric inverse square root of the covariance, which has no preferred axis to flip.
    root = math.sqrt(xx * yy - xy * xy)
    scale = 1 / (root * math.sqrt(xx + yy + 2 * root) * _BIN)
    affine = np.array([mean.real, mean.imag, (yy + root) * scale, -xy * scale, (xx + root) * scale])

    cumulative = np.zeros((2, _BINS + 1))
    for axis in range(2):
        histogram = np.zeros(_BINS + 2 * _HALF + 1)
        for k in range(traced.size):
            offset = traced[k] - mean
            place = affine[2 + axis] * offset.real + affine[3 + axis] * offset.imag + (_BINS - 1) / 2
            place = min(max(place, 0.0), _BINS - 1.0)
            low = int(place)
            histogram[low + _HALF] += weights[k] * (low + 1 - place)
            histogram[low + _HALF + 1] += weights[k] * (place - low)
        for i in range(_BINS):
            density = 0.0
            for j in range(_SMOOTHER.size):
                density += _SMOOTHER[j] * histogram[i + j]
            cumulative[axis, i + 1] = cumulative[axis, i] + density**_TEMPERING
        total = cumulative[axis, _BINS]
        for i in range(_BINS + 1):
            cumulative[axis, i] /= total
    return affine, cumulative


@kernel
def node_index(i: int, j: int, side: int) -> int:
    """Nodes are numbered by tiles of 4 × 2, so that a ray's four mostly share one vector of eight."""
    return (j >> 1) * 2 * side + (i >> 2) * 8 + (j & 1) * 4 + (i & 3)


@kernel
def grid_places(traced: np.ndarray, affine: np.ndarray, cumulative: np.ndarray, side: int) -> np.ndarray:
    """Each ray's two grid coordinates. One that misses the grid is put on its border, at 0 or side + 1."""
    places = np.empty((2, traced.size))
    for axis in range(2):
        along, table = places[axis], cumulative[axis] * (side + 1)
        per_x, per_y, mean_x, mean_y = affine[2 + axis], affine[3 + axis], affine[0], affine[1]
        for ray in range(traced.size):
            place = per_x * (traced[ray].real - mean_x) + per_y * (traced[ray].imag - mean_y) + _BINS / 2
            along[ray] = min(place, _BINS - 1e-9) if place > 0 else 0.0
        for ray in range(traced.size):
            i = np.uint32(np.int32(along[ray]))
            along[ray] = table[i] + (along[ray] - i) * (table[i + np.uint32(1)] - table[i])
    return places


@kernel
def bilinear_rows(
    traced: np.ndarray, rays_per_pixel: int, affine: np.ndarray, cumulative: np.ndarray, side: int
) -> tuple[np.ndarray, ...]:
    """The pixels that land on the side × side nodes, and their mean interpolation weights as `Rows`.

    The brightness falls to zero one step beyond the outer nodes, so a ray leaves the grid without a jump.
    """
    count, places = traced.size // rays_per_pixel, grid_places(traced, affine, cumulative, side)
    pixels, start = np.empty(count, np.int64), np.zeros(count + 1, np.int64)
    column, weight = np.empty(4 * traced.size + 1, np.int32), np.empty(4 * traced.size + 1)
    # One pixel's weights on the nodes, within a border that is never read.
    sums, above = np.zeros((side + 2) ** 2), np.uint32(side + 2)
    rows = end = 0
    for pixel in range(count):
        left, right, bottom, top = side, 0, side, 0
        for ray in range(np.uint64(pixel * rays_per_pixel), np.uint64((pixel + 1) * rays_per_pixel)):
            u, v = places[0, ray], places[1, ray]
            if not (min(u, v) > 1e-9 and max(u, v) < side + 1 - 1e-9):
                continue
            i, j = int(u), int(v)
            left, right, bottom, top = min(left, i), max(right, i + 1), min(bottom, j), max(top, j + 1)
            u, v, at = u - i, v - j, np.uint32(j * (side + 2) + i)
            sums[at] += (1 - u) * (1 - v)
            sums[at + np.uint32(1)] += u * (1 - v)
            sums[at + above] += (1 - u) * v
            sums[at + above + np.uint32(1)] += u * v
        for j in range(max(bottom, 1), min(top, side) + 1):
            for i in range(max(left, 1), min(right, side) + 1):
                at, entry = np.uint32(j * (side + 2) + i), np.uint64(end)
                column[entry], weight[entry] = node_index(i - 1, j - 1, side), sums[at] / rays_per_pixel
                end += sums[at] > 0
                sums[at] = 0
        if end > start[rows]:
            pixels[rows] = pixel
            rows += 1
            start[rows] = end
    return pixels[:rows], start[: rows + 1], column[:end], weight[:end]


def node_outlines(warp: Warp, side: int) -> np.ndarray:
    """The source-plane corners of the patch around each node, in the nodes' order."""
    edges = (np.arange(side + 1) + 0.5) / (side + 1)
    bins = np.array([np.interp(edges, along, np.arange(_BINS + 1) - _BINS / 2) for along in warp.cumulative])
    j, i = np.divmod(np.arange(side * side), side)
    corners = np.stack([bins[0][i[:, None] + [0, 1, 1, 0]], bins[1][j[:, None] + [0, 0, 1, 1]]], axis=-1)
    offsets = corners @ np.linalg.inv(warp.affine[[[2, 3], [3, 4]]])
    outlines = complex(*warp.affine[:2]) + offsets[..., 0] + 1j * offsets[..., 1]
    return outlines[np.argsort(node_index.py_func(i, j, side))]
