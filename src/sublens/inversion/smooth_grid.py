"""An inversion whose evidence is continuous in the lens, and blind to the scale of the source plane."""

import math

import numpy as np

from sublens.imaging.arcs import arc_weights
from sublens.imaging.observation import Observation, ray_offsets
from sublens.inversion.blurring import Blurring, add_with_transpose, half_product, spread
from sublens.inversion.foreground import Foreground, add_couplings
from sublens.inversion.rays import RayTracer
from sublens.inversion.result import Inversion
from sublens.inversion.settings import Source
from sublens.inversion.skyline import Skyline, factorise
from sublens.inversion.sparse import Rows, add_gram, times, transposed_times, widen_envelope
from sublens.inversion.warp import Warp, bilinear_rows, fit_warp, node_index, node_outlines
from sublens.lens.model import Lens

_LEAST_ARC_PIXELS = 10


def _second_differences(side: int) -> Rows:
    """Along each axis at each node, with zeros beyond the edges."""
    j, i = np.divmod(np.arange(side * side), side)
    steps, zeros = np.array([-1, 0, 1]), np.zeros(3, int)
    x = np.concatenate([i[:, None] + steps, i[:, None] + zeros])
    y = np.concatenate([j[:, None] + zeros, j[:, None] + steps])
    inside = (np.minimum(x, y) >= 0) & (np.maximum(x, y) < side)
    columns = node_index.py_func(x, y, side)[inside].astype(np.int32)
    weights = np.broadcast_to([1.0, -2.0, 1.0], inside.shape)[inside]
    return Rows(np.append(0, np.cumsum(inside.sum(axis=1))), columns, weights)


def _default_side(weights: np.ndarray) -> int:
    """Enough nodes for the detail that the arcs can hold, which grows with their area and their brightness."""
    return int(np.clip(4 * round(math.sqrt(weights.sum()) / 16), 16, 36))


class SmoothGrid:
    """A fixed number of nodes, on coordinates that follow the traced arcs (see `warp`).

    `foreground` holds images of unlensed light to fit as well. The arcs are found in the image as it is given, so
    a first estimate of that light must already have been subtracted.
    """

    def __init__(
        self,
        observation: Observation,
        settings: Source,
        single_precision: bool = True,
        foreground: np.ndarray | None = None,
    ) -> None:
        self.observation = observation
        self._single_precision = single_precision
        weights = arc_weights(observation)
        self.side = settings.cells_per_side or _default_side(weights)
        self.has_arcs = np.count_nonzero(weights) >= _LEAST_ARC_PIXELS
        if not self.has_arcs:
            weights = observation.mask * 1.0
        precision = np.float32 if single_precision else np.float64
        self._blurring = Blurring(observation, precision)
        self.foreground = None if foreground is None else Foreground(foreground, observation, self._blurring, precision)
        offsets = ray_offsets(observation.pixel_scale, settings.rays_per_side)
        self._rays = (observation.positions[self._blurring.givers][:, None] + offsets).ravel()
        self._rays_per_pixel = offsets.size
        self.arcs = observation.positions[weights > 0]
        self.arc_weights = weights[weights > 0] / weights.sum()
        self._unit = observation.typical_noise
        self._data = (observation.image / np.where(observation.mask, observation.noise, 1))[observation.mask]
        self._blurred_data = self._blurring.matrix @ self._data
        self._foreground_data = self.foreground.basis @ self._data if self.foreground else np.zeros(0)

        self.differences = _second_differences(self.side)
        self._first = np.arange(self.side**2)
        widen_envelope(self._first, self.differences.start, self.differences.column)
        # R is a Kronecker sum of squared second differences, whose eigenvalues are known.
        along = (2 * np.sin(np.pi / 2 * np.arange(1, self.side + 1) / (self.side + 1))) ** 4
        self._ln_det_r = float(np.log(along + along[:, None]).sum())

    def _warp(self, tracer: RayTracer) -> Warp:
        return Warp(*fit_warp(tracer(self.arcs), self.arc_weights))

    def interpolation(self, lens: Lens) -> tuple[np.ndarray, Rows]:
        """The givers (see `Blurring`) that land on the grid, and their rows of the unblurred lensing matrix."""
        tracer = RayTracer(lens)
        pixels, *rows = bilinear_rows(tracer(self._rays), self._rays_per_pixel, *self._warp(tracer), self.side)
        return pixels, Rows(*rows)

    def invert(self, lens: Lens, regularization: float) -> Inversion | None:
        """None only where the matrix is too ill-conditioned to factorise."""
        pixels, lensing = self.interpolation(lens)
        first, nodes = self._first.copy(), self.side**2
        product = half_product(*self._blurring.half_coupling, pixels, *lensing, first)

        def fill(matrix: Skyline) -> None:
            add_with_transpose(matrix.offset, matrix.values, *product)
            add_gram(matrix.offset, matrix.values, *self.differences, regularization * self._unit**2)
            if self.foreground:
                add_couplings(matrix.offset, matrix.values, nodes, self.foreground.blurred, pixels, *lensing)

        projected = np.append(transposed_times(*lensing, self._blurred_data[pixels], nodes), self._foreground_data)
        first = np.append(first, np.zeros(self._foreground_data.size, int))
        if (posterior := factorise(first, fill, projected, self._single_precision)) is None:
            return None
        source, amplitudes = posterior.solution[:nodes], posterior.solution[nodes:]
        residuals = self._data - amplitudes @ self.foreground.basis if self.foreground else self._data.copy()
        spread(*self._blurring.runs, pixels, times(*lensing, -source), residuals)
        source = source * self._unit
        ln_det_f = posterior.ln_determinant - 2 * nodes * math.log(self._unit)
        curvature = times(*self.differences, source)
        return Inversion(source, residuals, curvature, regularization, self._ln_det_r, ln_det_f, foreground=amplitudes)

    def outlines(self, lens: Lens) -> np.ndarray:
        """The four corners of each source cell, in the order of `Inversion.source`."""
        return node_outlines(self._warp(RayTracer(lens)), self.side)
