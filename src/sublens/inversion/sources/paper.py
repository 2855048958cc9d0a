"""The source of Minor, Kaplinghat & Li (2017), as their code QLens laid it out. See docs/method/evidence.md."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.ndimage import uniform_filter

from sublens._linalg.compiled import kernel
from sublens._linalg.skyline import factorise
from sublens._linalg.sparse import Rows, add_gram, widen_envelope
from sublens.data.dataset import LensingMatrix
from sublens.data.imaging.dataset import Imaging
from sublens.errors import InputError
from sublens.inversion._rays import Tracer
from sublens.inversion.settings import Source
from sublens.inversion.sources import _quadtree as quadtree
from sublens.inversion.sources._coverage import triangle_edges
from sublens.inversion.sources._curvature import second_differences
from sublens.inversion.sources._footprint import Footprint
from sublens.inversion.sources.base import Pixelisation, SourceModel, SourcePrior
from sublens.lens.model import Lens

__all__ = ["PaperSource"]

_BRIGHT_SIGMAS, _BRIGHT_WINDOW = 1.3, 5
_BOX_MARGIN = 0.15
_CELLS_PER_PIXEL = 0.3
_PENALTY_LEVEL, _PENALTY_POWER = 0.3, 40
# Keeps a hopeless lens's evidence finite, so that optimisers can still rank it.
_LARGEST_PENALTY_RATIO = 1e4


@dataclass(frozen=True, eq=False)
class _Cells:
    """The grid that one lens gives, and the pixels that land on it."""

    box: np.ndarray
    """x low, x high, y low, y high, in arcsec."""
    nx: int
    ny: int
    tree: np.ndarray
    unknown: np.ndarray
    """Each cell's index in the source, or −1."""
    count: int
    pixels: np.ndarray
    """Flat indices of the fitted pixels in the box."""
    leaves: np.ndarray
    weights: np.ndarray
    stray_leaves: np.ndarray
    """As `leaves` and `weights`, for the unfitted pixels in the box."""
    stray_weights: np.ndarray


@kernel
def _to_cell_units(points: np.ndarray, box: np.ndarray, nx: int, ny: int) -> np.ndarray:
    x_scale, y_scale = nx / (box[1] - box[0]), ny / (box[3] - box[2])
    scaled = np.empty_like(points)
    for k in range(points.size):
        scaled[k] = complex((points[k].real - box[0]) * x_scale, (points[k].imag - box[2]) * y_scale)
    return scaled


@kernel
def _in_box(points: np.ndarray, box: np.ndarray) -> np.ndarray:
    """Which points lie in the box. The margin keeps rounding from putting one just past the last cell."""
    inside = np.empty(points.size, np.bool_)
    right, top = box[1] - 1e-12 * (box[1] - box[0]), box[3] - 1e-12 * (box[3] - box[2])
    for k in range(points.size):
        inside[k] = (box[0] <= points[k].real < right) and (box[2] <= points[k].imag < top)
    return inside


class PaperSource(SourceModel):
    """`grid: paper`: adaptive Cartesian cells, in a box that follows the bright pixels. Its evidence is rough.

    Args:
        dataset: An image. With a `PaperImaging` the evidence is the paper's.
        settings: Its `limits` and `split_magnification` are used.
    """

    def __init__(self, dataset: Imaging, settings: Source) -> None:
        super().__init__(dataset)
        self._observation = observation = dataset.observation
        self._split_magnification = settings.split_magnification
        limits = settings.limits
        self._limits = (*limits.x, *limits.y) if limits else (-math.inf, math.inf) * 2
        image = np.where(np.isfinite(observation.image), observation.image, 0.0)
        in_frame = uniform_filter(np.ones(image.shape), _BRIGHT_WINDOW, mode="constant")
        local_mean = uniform_filter(image, _BRIGHT_WINDOW, mode="constant") / in_frame
        self._bright = observation.positions[observation.mask & (local_mean > _BRIGHT_SIGMAS * observation.noise)]
        if self._bright.size < 2:
            raise InputError(f"grid: paper needs pixels whose local mean exceeds {_BRIGHT_SIGMAS} σ; none does")
        self._footprint = Footprint(observation)
        self._index_in_positions = np.cumsum(dataset.traced_pixels.ravel()) - 1

    def _box(self, tracer: Tracer) -> np.ndarray | None:
        traced = tracer(self._bright)
        left, right = max(traced.real.min(), self._limits[0]), min(traced.real.max(), self._limits[1])
        bottom, top = max(traced.imag.min(), self._limits[2]), min(traced.imag.max(), self._limits[3])
        if not (left < right and bottom < top):
            return None
        dx, dy = _BOX_MARGIN * (right - left), _BOX_MARGIN * (top - bottom)
        return np.array([left - dx, right + dx, bottom - dy, top + dy])

    def _cells(self, lens: Lens) -> _Cells | None:
        """None for a lens that leaves no box, or fewer than two cells either way."""
        tracer = self.ray_tracer(lens)
        if (box := self._box(tracer)) is None:
            return None
        pixels, centres, corners, lower_left = self._footprint.trace(lens, tracer, box)
        fitted, inside = self._observation.mask.ravel()[pixels], _in_box(centres, box)
        used, stray = fitted & inside, ~fitted & inside
        width, height = box[1] - box[0], box[3] - box[2]
        nx = int(math.sqrt(_CELLS_PER_PIXEL * np.count_nonzero(used) * width / height))
        ny = int(nx * height / width)
        if min(nx, ny) < 2:
            return None
        corners = _to_cell_units(corners, box, nx, ny)
        edges = [triangle_edges(corners, lower_left[which], nx, ny) for which in (fitted, ~fitted)]
        cell_area_in_pixels = width * height / (nx * ny * self._observation.pixel_scale**2)
        threshold = 4 * self._split_magnification * cell_area_in_pixels
        tree = quadtree.build_tree(*edges, nx, ny, threshold)
        rays = _to_cell_units(centres, box, nx, ny)
        aspect = height * nx / (width * ny)
        leaves, weights = quadtree.interpolate(tree, nx, aspect, rays[used])
        unknown, count = quadtree.number_active_leaves(tree, leaves, nx, ny)
        strays = quadtree.interpolate(tree, nx, aspect, rays[stray])
        return _Cells(box, nx, ny, tree, unknown, count, pixels[used], leaves, weights, *strays)

    def _lensing_matrix(self, cells: _Cells) -> LensingMatrix:
        """Each pixel's ray is interpolated between three cells."""
        start = np.arange(0, cells.leaves.size + 1, 3)
        rows = Rows(start, cells.unknown[cells.leaves].ravel(), cells.weights.ravel())
        return LensingMatrix(self._index_in_positions[cells.pixels], rows, cells=cells.count)

    def pixelise(self, lens: Lens) -> Pixelisation | None:
        if (cells := self._cells(lens)) is None:
            return None
        differences, first = Rows(*second_differences(cells.tree, cells.unknown, cells.count)), np.arange(cells.count)
        widen_envelope(first, differences.start, differences.column)
        factorised = factorise(first, lambda matrix: add_gram(matrix.offset, matrix.values, *differences, scale=1.0))
        if factorised is None:
            return None
        prior = SourcePrior(differences, first, factorised.ln_determinant)
        return Pixelisation(self._lensing_matrix(cells), prior, penalty=partial(_penalty_factor, cells))

    def outlines(self, lens: Lens) -> np.ndarray:
        if (cells := self._cells(lens)) is None:
            return np.zeros((0, 4), complex)
        active = cells.tree[np.argsort(cells.unknown)[-cells.count :]]
        fraction = 0.5 ** active[:, quadtree.LEVEL, None]
        x = (active[:, quadtree.PLACE, None] + [0, 1, 1, 0]) * fraction / cells.nx
        y = (active[:, quadtree.PLACE + 1, None] + [0, 0, 1, 1]) * fraction / cells.ny
        left, right, bottom, top = cells.box
        return left + x * (right - left) + 1j * (bottom + y * (top - bottom))


def _penalty_factor(cells: _Cells, source: np.ndarray) -> float:
    """Punishes a source that would be seen outside the mask. Inactive leaves are dark."""
    allowed = _PENALTY_LEVEL * source.max()
    if cells.stray_leaves.size == 0 or allowed <= 0:
        return 1.0
    brightness = np.append(source, 0.0)[cells.unknown[cells.stray_leaves]]
    brightest = (brightness * cells.stray_weights).sum(axis=1).max()
    return float(min(max(brightest / allowed, 1.0), _LARGEST_PENALTY_RATIO) ** _PENALTY_POWER)
