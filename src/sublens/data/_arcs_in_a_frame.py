"""Where the arcs are, for any dataset that sees the sky as a frame of pixels."""

from functools import cached_property

import numpy as np
from scipy.ndimage import distance_transform_edt

from sublens.data.dataset import Arcs
from sublens.data.imaging.observation import pixel_centres
from sublens.errors import InputError

_LEAST_ARC_PIXELS = 10


class ArcsInAFrame:
    """`weights` say how surely each pixel holds lensed light. Those outside the `mask` are passed over."""

    def __init__(self, mask: np.ndarray, pixel_scale: float, weights: np.ndarray) -> None:
        if np.shape(weights) != mask.shape:
            raise InputError(f"arc_weights: must have the image's shape, {mask.shape} (got {np.shape(weights)})")
        self.weights = np.where(mask, weights, 0).astype(float)
        if not (np.isfinite(self.weights) & (self.weights >= 0)).all():
            raise InputError("arc_weights: must be finite and not negative")
        self._pixel_scale = pixel_scale
        self._stand_out = np.count_nonzero(self.weights) >= _LEAST_ARC_PIXELS
        self.on_arcs = self.weights > 0 if self._stand_out else mask

    @cached_property
    def arcs(self) -> Arcs:
        weights = self.weights if self._stand_out else 1.0 * self.on_arcs
        positions = pixel_centres(weights.shape, self._pixel_scale)[self.on_arcs]
        return Arcs(positions, weights[self.on_arcs] / weights.sum(), float(weights.sum()) * self._stand_out)

    def places_near_arcs(self, *, spacing: float, reach: float, seed: int) -> np.ndarray:
        distance = distance_transform_edt(~self.on_arcs) * self._pixel_scale
        stride = max(1, round(spacing / self._pixel_scale))
        row, column = np.random.default_rng(seed).integers(stride, size=2)
        lattice = np.s_[row::stride, column::stride]
        return pixel_centres(distance.shape, self._pixel_scale)[lattice][distance[lattice] < reach]
