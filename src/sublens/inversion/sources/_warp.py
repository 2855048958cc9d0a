"""Coordinates (u, v) of the source plane that follow the lensed light, smoothly in the lens's parameters.

The traced arc pixels are shifted and stretched to zero mean and unit covariance, so that a source plane which is
only moved or rescaled gives the same coordinates. Each axis is then mapped through the smoothed cumulative
distribution of those pixels. So u and v run from 0 to 1 across the light, and change fastest where it is bright.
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
# The coordinates stretch as the root of the light's density, which leaves room for faint outskirts. Below this density
# they stretch in proportion to it, since a root would rise infinitely steeply from zero.
_FAINT = 1e-4


class Warp(NamedTuple):
    affine: np.ndarray
    """The mean x and y, then the xx, xy and yy terms of the matrix that takes offsets to histogram bins."""
    cumulative: np.ndarray
    """For each axis, the coordinate at each bin's edge, rising from 0 to 1. Each end is repeated once."""


@kernel
def fit_warp(traced: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns the `Warp` for arc pixels that land at `traced`. `weights` sum to 1."""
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

    cumulative = np.zeros((2, _BINS + 3))
    for axis in range(2):
        histogram = np.zeros(_BINS + 2 * _HALF)
        for k in range(traced.size):
            offset = traced[k] - mean
            place = affine[2 + axis] * offset.real + affine[3 + axis] * offset.imag + _BINS / 2
            place = min(place, _BINS - 0.5) if place > 0.5 else 0.5
            # A quadratic spline shares each pixel among three bins, so that the slopes have no jumps.
            at, t = int(place) + _HALF, place - int(place)
            histogram[at - 1] += weights[k] * (1 - t) ** 2 / 2
            histogram[at] += weights[k] * (0.5 + t * (1 - t))
            histogram[at + 1] += weights[k] * t**2 / 2
        for i in range(_BINS):
            density = 0.0
            for j in range(_SMOOTHER.size):
                density += _SMOOTHER[j] * histogram[i + j]
            cumulative[axis, i + 2] = cumulative[axis, i + 1] + density / math.sqrt(density + _FAINT)
        total = cumulative[axis, _BINS + 2] = cumulative[axis, _BINS + 1]
        for i in range(_BINS + 3):
            cumulative[axis, i] /= total
    return affine, cumulative


@kernel
def grid_places(traced: np.ndarray, affine: np.ndarray, cumulative: np.ndarray) -> np.ndarray:
    """Returns a row of u and a row of v. A ray that misses the light lies on the edge, at 0 or 1."""
    places = np.empty((2, traced.size))
    for axis in range(2):
        along, table = places[axis], cumulative[axis]
        per_x, per_y, mean_x, mean_y = affine[2 + axis], affine[3 + axis], affine[0], affine[1]
        for ray in range(traced.size):
            place = per_x * (traced[ray].real - mean_x) + per_y * (traced[ray].imag - mean_y) + (_BINS + 1) / 2
            along[ray] = min(place, _BINS + 1 - 1e-9) if place > 0 else 0.0
        for ray in range(traced.size):
            i = np.uint32(np.int32(along[ray]))
            t, low, middle, high = along[ray] - i, table[i], table[i + np.uint32(1)], table[i + np.uint32(2)]
            along[ray] = middle + ((high - middle) * t**2 - (middle - low) * (1 - t) ** 2) / 2
    return places


def source_positions(warp: Warp, u: np.ndarray, v: np.ndarray) -> np.ndarray:
    """Undoes `grid_places`, closely enough for a drawing, and returns x + iy in arcsec."""
    edges = np.arange(-1, _BINS + 2) - _BINS / 2
    bins = [np.interp(each, table, edges) for each, table in zip((u, v), warp.cumulative, strict=True)]
    offsets = np.stack(bins, axis=-1) @ np.linalg.inv(warp.affine[[[2, 3], [3, 4]]])
    return complex(*warp.affine[:2]) + offsets[..., 0] + 1j * offsets[..., 1]
