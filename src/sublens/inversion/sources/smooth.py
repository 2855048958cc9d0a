"""A source whose evidence is continuous in the lens, and blind to the scale of the source plane."""

import math
from collections.abc import Callable

import numpy as np

from sublens._linalg.sparse import Rows, widen_envelope
from sublens.data.alignment import Alignment
from sublens.data.dataset import Arcs, Dataset, LensingMatrix
from sublens.data.imaging.observation import ray_offsets
from sublens.errors import InputError
from sublens.inversion._rays import Tracer
from sublens.inversion.settings import Source
from sublens.inversion.sources._held import brightness_at
from sublens.inversion.sources._warp import Warp, bilinear_rows, fit_warp, grid_places, node_index, node_outlines
from sublens.inversion.sources.base import Pixelisation, SourceModel, SourcePrior
from sublens.lens.model import Lens

__all__ = ["SmoothSource"]

_GRADIENT_STEP = 0.25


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


def _curvature_prior(side: int) -> SourcePrior:
    differences, first = _second_differences(side), np.arange(side**2)
    widen_envelope(first, differences.start, differences.column)
    # R is a Kronecker sum of squared second differences, whose eigenvalues are known.
    eigenvalues = (2 * np.sin(np.pi / 2 * np.arange(1, side + 1) / (side + 1))) ** 4
    return SourcePrior(differences, first, ln_determinant=float(np.log(eigenvalues + eigenvalues[:, None]).sum()))


def _default_side(arcs: Arcs) -> int:
    """Enough nodes for the detail that the arcs can hold, which grows with their area and their brightness."""
    return int(np.clip(4 * round(math.sqrt(arcs.significance) / 16), 16, 36))


class SmoothSource(SourceModel):
    """`grid: smooth`: a fixed number of nodes, on coordinates that follow the traced arcs.

    Args:
        dataset: The data in which it is seen.
        settings: Its `cells_per_side` and `rays_per_side` are used.
        arcs: This source's own images, if the dataset's arcs hold another's too.
        alignment: As for any `SourceModel`.
    """

    is_continuous = True

    def __init__(
        self, dataset: Dataset, settings: Source, arcs: Arcs | None = None, alignment: Alignment | None = None
    ) -> None:
        super().__init__(dataset, alignment)
        self._arcs = arcs or dataset.arcs
        self.side = settings.cells_per_side or _default_side(self._arcs)
        # `model_copy` does not validate, and the kernels would write beyond their arrays.
        if self.side % 4:
            raise InputError(f"cells_per_side must be a multiple of 4, not {self.side}")
        self.prior = _curvature_prior(self.side)
        offsets = ray_offsets(dataset.resolution, settings.rays_per_side)
        self._rays = (dataset.positions[:, None] + offsets).ravel()
        self._rays_per_position = offsets.size

    def _warp(self, tracer: Tracer) -> Warp:
        return Warp(*fit_warp(tracer(self._arcs.positions), self._arcs.weights))

    def pixelise(self, lens: Lens) -> Pixelisation:
        tracer = self.ray_tracer(lens)
        lit, *rows = bilinear_rows(tracer(self._rays), self._rays_per_position, *self._warp(tracer), self.side)
        return Pixelisation(LensingMatrix(lit, Rows(*rows), cells=self.side**2), self.prior)

    def locator(self, lit: np.ndarray) -> Callable[[Lens], np.ndarray]:
        """Follows some rays across the grid, which costs far less than `pixelise`.

        Args:
            lit: Indices into the dataset's `positions`.

        Returns:
            A function from a lens to two rows of coordinates, with a column for each of those positions' rays. The
            nodes lie at 1, 2, … `side`.
        """
        rays = self._rays.reshape(-1, self._rays_per_position)[lit].ravel()

        def locate(lens: Lens) -> np.ndarray:
            tracer = self.ray_tracer(lens)
            return grid_places(tracer(rays), *self._warp(tracer), self.side)

        return locate

    def gradients(self, lens: Lens, source: np.ndarray, lit: np.ndarray) -> np.ndarray:
        """How the brightness changes where some rays land.

        Args:
            lens: The lens.
            source: Each cell's brightness, as it was solved for with that lens.
            lit: Indices into the dataset's `positions`.

        Returns:
            For each, the mean over its rays of ∂s/∂βx + i·∂s/∂βy, per arcsec of the source plane.
        """
        tracer = self.ray_tracer(lens)
        traced, warp = tracer(self._rays.reshape(-1, self._rays_per_position)[lit].ravel()), self._warp(tracer)
        # Over a part of a cell, which softens the jumps of a bilinear surface's slope.
        step = _GRADIENT_STEP * float(np.median(abs(np.diff(node_outlines(warp, self.side)))))

        def brightness(shift: complex) -> np.ndarray:
            return brightness_at(grid_places(traced + shift, *warp, self.side), source, self._rays_per_position)

        return sum(axis * (brightness(axis * step) - brightness(-axis * step)) for axis in (1, 1j)) / (2 * step)

    def outlines(self, lens: Lens) -> np.ndarray:
        return node_outlines(self._warp(self.ray_tracer(lens)), self.side)
