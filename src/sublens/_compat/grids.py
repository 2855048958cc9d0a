"""The two grid classes, each of which was a dataset, a source and an evidence in one."""

import copy
from typing import Any

import numpy as np
from scipy import sparse

from sublens._linalg.simd import WIDTH
from sublens._linalg.sparse import Rows
from sublens.data.imaging import _gram
from sublens.data.imaging._blurring import as_blocks
from sublens.data.imaging.dataset import Imaging, PaperImaging
from sublens.data.imaging.observation import Observation
from sublens.inversion import _foreground
from sublens.inversion.evidence import Band, Evidence
from sublens.inversion.settings import Source
from sublens.inversion.sources._curvature import second_differences
from sublens.inversion.sources.paper import PaperSource
from sublens.inversion.sources.smooth import SmoothSource
from sublens.lens.model import Lens

VECTOR_BYTES = 32
"""Half a row of a panel."""


class _Grid(Evidence):
    @property
    def _source(self) -> Any:
        return self.sources[0]

    @property
    def observation(self) -> Observation:
        return self._source.dataset.observation


class SmoothGrid(_Grid):
    def __init__(
        self,
        observation: Observation,
        settings: Source,
        single_precision: bool = True,
        foreground: np.ndarray | None = None,
    ) -> None:
        source = SmoothSource(Imaging(observation, single_precision=single_precision), settings)
        super().__init__(Band(source, foreground=foreground))

    side = property(lambda self: self._source.side)
    differences = property(lambda self: self._source.prior.differences)
    foreground = property(lambda self: self.bands[0].foreground)
    arcs = property(lambda self: self.dataset.arcs.positions)
    arc_weights = property(lambda self: self.dataset.arcs.weights)
    has_arcs = property(lambda self: self.dataset.arcs.significance > 0)

    def interpolation(self, lens: Lens) -> tuple[np.ndarray, Rows]:
        return self._source.pixelise(lens).lensing[:2]


class PaperGrid(_Grid):
    def __init__(self, observation: Observation, settings: Source, single_precision: bool = True) -> None:
        super().__init__(Band(PaperSource(PaperImaging(observation, single_precision=single_precision), settings)))

    def cells(self, lens: Lens) -> Any:
        return self._source._cells(lens)

    def matrices(self, cells: Any) -> tuple[Rows, Rows]:
        design = self._source.dataset.design_matrix(self._source._lensing_matrix(cells))
        return design, Rows(*second_differences(cells.tree, cells.unknown, cells.count))


Grid = PaperGrid | SmoothGrid


class Foreground(_foreground.Foreground):
    def __init__(self, components: np.ndarray, observation: Observation, blurring: Any, precision: type) -> None:
        dataset = Imaging(observation, single_precision=precision == np.float32)
        vars(dataset)["_blurring"] = blurring
        super().__init__(components, dataset)


def as_grid(evidence: Evidence) -> Any:
    if isinstance(evidence, _Grid):
        return evidence
    grid = copy.copy(evidence)
    grid.__class__ = PaperGrid if isinstance(evidence.sources[0], PaperSource) else SmoothGrid
    return grid


def make_grid(observation: Observation, settings: Source) -> Grid:
    return as_grid(Evidence.of_image(observation, settings))


def guide_for(grid: Grid) -> SmoothGrid:
    return grid if isinstance(grid, SmoothGrid) else SmoothGrid(grid.observation, Source())


def regularization_range(observation: Observation) -> tuple[float, float]:
    return 1e-5 / observation.typical_noise**2, 1e4 / observation.typical_noise**2


def best_regularization(grid: Grid, lens: Lens, bounds: tuple[float, float] | None = None) -> Any:
    if bounds:
        grid = copy.copy(grid)
        grid.hyperparameters = {"regularization": bounds}
    return grid.best_regularization(lens)


def grid_of_image(self: Any, source: Source) -> Grid:
    return as_grid(self.evidence(source))


def smooth_grid_of_image(self: Any, source: Source) -> SmoothGrid:
    return as_grid(self.evidence(source.model_copy(update={"grid": "smooth"})))


@property  # type: ignore[misc]
def grid_of_problem(problem: Any) -> Grid:
    # Always the same object, since a fit asks whether its two grids are one.
    return vars(problem).setdefault("_grid", as_grid(problem.evidence))


def half_product(
    first_run: np.ndarray,
    run_column: np.ndarray,
    run_start: np.ndarray,
    coupling: np.ndarray,
    pixels: np.ndarray,
    start: np.ndarray,
    column: np.ndarray,
    weight: np.ndarray,
    first: np.ndarray,
) -> tuple[np.ndarray, ...]:
    """The kernel of that name, for a coupling that is given as `Runs`, and any multiple of eight nodes."""
    columns = np.arange(coupling.size) + np.repeat(run_column - run_start[:-1], np.diff(run_start))
    upper = sparse.csr_array((coupling, columns, run_start[first_run]), shape=(first_run.size - 1,) * 2)
    padded = np.append(first, np.arange(first.size, first.size + -first.size % WIDTH))
    laid_out = _gram.laid_out(*as_blocks(upper, coupling.dtype.type))
    product = _gram.half_product(*laid_out, pixels, start, column, weight, padded)
    first[:] = padded[: first.size]
    return product
