"""A source whose evidence is smooth in the lens, and blind to the scale of the source plane."""

import copy
import math
from collections.abc import Callable
from typing import Self

import numpy as np

from sublens._linalg.sparse import Rows
from sublens.data.alignment import Alignment
from sublens.data.dataset import Arcs, Dataset, LensingMatrix
from sublens.data.imaging.observation import ray_offsets
from sublens.errors import InputError
from sublens.inversion._rays import RayTracer, Tracer
from sublens.inversion.settings import Source
from sublens.inversion.sources._roughness import roughness_prior
from sublens.inversion.sources._splines import Splines, ray_slopes, spline_rows
from sublens.inversion.sources._warp import Warp, fit_warp, grid_places, source_positions
from sublens.inversion.sources.base import Pixelisation, SourceModel
from sublens.lens.model import Lens

__all__ = ["SmoothSource"]

_GRADIENT_STEP_ARCSEC = 1e-6


def _default_side(arcs: Arcs) -> int:
    """Enough nodes for the detail that the arcs can hold, which grows with their area and their brightness."""
    return int(np.clip(4 * round(math.sqrt(arcs.significance) / 16), 16, 36))


class SmoothSource(SourceModel):
    """`grid: smooth`: a fixed number of cubic B-splines, on coordinates that follow the traced arcs.

    Its unknowns are the splines' coefficients, and its cells are the patches around their peaks.

    Args:
        dataset: The data in which it is seen.
        settings: Its `cells_per_side` and `rays_per_side` are used.
        arcs: This source's own images, if the dataset's arcs hold another's too.
        alignment, plane: As for any `SourceModel`.
        fineness: It has about this share of the `cells_per_side`, since a faint source needs fewer.
    """

    is_continuous = True

    def __init__(
        self,
        dataset: Dataset,
        settings: Source,
        arcs: Arcs | None = None,
        alignment: Alignment | None = None,
        plane: int = 0,
        fineness: float = 1.0,
    ) -> None:
        super().__init__(dataset, alignment, plane)
        self._arcs, self._fineness = arcs or dataset.arcs, fineness
        self._use(settings)

    def _use(self, settings: Source) -> None:
        self.side = settings.cells_per_side or _default_side(self._arcs)
        # `model_copy` does not validate, and the kernels would write beyond their arrays.
        if self.side % 4:
            raise InputError(f"cells_per_side must be a multiple of 4, not {self.side}")
        self.side = min(self.side, max(16, 4 * round(self._fineness * self.side / 4)))
        self._rays = self.dataset.positions[:, None] + ray_offsets(self.dataset.resolution, settings.rays_per_side)
        # One ray a pixel is a point, as it is in the paper's images.
        self.ray_spacing = self.dataset.resolution / settings.rays_per_side * (settings.rays_per_side > 1)
        self._lay_out()

    def _lay_out(self) -> None:
        self.splines = Splines(self.side)
        self.prior = roughness_prior(self.splines)

    def resampled(self, settings: Source) -> Self:
        """Gives the same source, with the same prior and the same meaning of λ, on other cells and rays.

        Args:
            settings: Its `cells_per_side` and `rays_per_side` are used.

        Returns:
            A new source.
        """
        other = copy.copy(self)
        other._use(settings)
        return other

    def _warp(self, tracer: Tracer) -> Warp:
        return Warp(*fit_warp(tracer(self._arcs.positions), self._arcs.weights))

    def pixelise(self, lens: Lens) -> Pixelisation:
        tracer = self.ray_tracer(lens)
        places = grid_places(tracer(self._rays.ravel()), *self._warp(tracer))
        lit, *rows = spline_rows(places, self._rays.shape[1], *self.splines.tables)
        return Pixelisation(LensingMatrix(lit, Rows(*rows), cells=self.side**2), self.prior)

    def sampled_at(self, lens: Lens, places: np.ndarray) -> LensingMatrix:
        """Gives the source's brightness anywhere in its own plane.

        Args:
            lens: The lens, whose traced arcs the grid follows.
            places: A flat array of x + iy in the source's plane, in arcsec.

        Returns:
            The matrix from the unknowns to the brightness at those places.
        """
        lit, *rows = spline_rows(grid_places(places, *self._warp(self.ray_tracer(lens))), 1, *self.splines.tables)
        return LensingMatrix(lit, Rows(*rows), cells=self.side**2)

    def locator(self, lit: np.ndarray, near: Lens | None = None) -> Callable[[Lens], np.ndarray]:
        """Follows some rays across the grid, which costs far less than `pixelise`.

        Args:
            lit: Indices into the dataset's `positions`.
            near: A lens whose deflectors the others mostly share, so that only the rest need be traced.

        Returns:
            A function from a lens to two rows of coordinates, with a column for each of those positions' rays. Each
            runs from 0 to 1 across the grid.
        """
        weights, count = self._arcs.weights, self._arcs.weights.size
        rays, known = np.append(self._arcs.positions, self._rays[lit]), near and self.ray_tracer(near)
        landed = known(rays) if known else rays

        def locate(lens: Lens) -> np.ndarray:
            tracer = self.ray_tracer(lens)
            is_related = isinstance(tracer, RayTracer) and isinstance(known, RayTracer)
            traced = tracer.trace_after(known, rays, landed) if is_related else tracer(rays)  # type: ignore[attr-defined]
            return grid_places(traced[count:], *fit_warp(traced[:count], weights))

        return locate

    def gradients(self, lens: Lens, source: np.ndarray, lit: np.ndarray) -> np.ndarray:
        """How the brightness changes where some rays land.

        Args:
            lens: The lens.
            source: The unknowns, as they were solved for with that lens.
            lit: Indices into the dataset's `positions`.

        Returns:
            For each, the mean over its rays of ∂s/∂βx + i·∂s/∂βy, per arcsec of the source plane.
        """
        tracer, tables = self.ray_tracer(lens), self.splines.tables
        traced, warp = tracer(self._rays[lit].ravel()), self._warp(tracer)
        places, (_, count) = grid_places(traced, *warp), self._rays.shape
        inside, start, column, _ = spline_rows(places, count, *tables)
        own = (inside[:, None] * count + np.arange(count)).ravel()
        slopes = ray_slopes(np.ascontiguousarray(places[:, own]), start, column, source[column], *tables)
        gradients = np.zeros(lit.size, complex)
        for axis in (1, 1j):
            moved = grid_places(traced[own] + axis * _GRADIENT_STEP_ARCSEC, *warp) - places[:, own]
            gradients[inside] += axis * (slopes * moved).reshape(2, -1, count).sum(axis=(0, 2)) / _GRADIENT_STEP_ARCSEC
        return gradients

    def brightness(self, source: np.ndarray) -> np.ndarray:
        return self.splines.in_order(self.splines.image(source, *self.splines.middles))

    def outlines(self, lens: Lens) -> np.ndarray:
        middles = np.pad(self.splines.middles, ((0, 0), (1, 1)), constant_values=(0, 1))
        u, v = (middles[:, 1:] + middles[:, :-1]) / 2
        j, i = np.indices((self.side, self.side))[..., None]
        corners = u[i + np.array([0, 1, 1, 0])], v[j + np.array([0, 0, 1, 1])]
        return self.splines.in_order(source_positions(self._warp(self.ray_tracer(lens)), *corners))
