"""The inversion of Minor, Kaplinghat & Li (2017), as their code QLens did it. docs/method.md lists the steps."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter

from sublens.errors import InputError
from sublens.imaging.observation import Observation
from sublens.inversion import quadtree
from sublens.inversion.compiled import kernel
from sublens.inversion.coverage import triangle_edges
from sublens.inversion.curvature import second_differences
from sublens.inversion.footprint import Footprint
from sublens.inversion.rays import RayTracer
from sublens.inversion.result import Inversion
from sublens.inversion.settings import Source
from sublens.inversion.skyline import Skyline, factorise
from sublens.inversion.sparse import Rows, add_gram, times, transposed_times, widen_envelope
from sublens.lens.model import Lens

_BRIGHT_SIGMAS, _BRIGHT_WINDOW = 1.3, 5
_BOX_MARGIN = 0.15
_CELLS_PER_PIXEL = 0.3
_PENALTY_LEVEL, _PENALTY_POWER = 0.3, 40
# Keeps a hopeless lens's evidence finite, so that optimisers can still rank it.
_LARGEST_PENALTY_RATIO = 1e4


@dataclass(frozen=True, eq=False)
class Cells:
    """The grid that one lens gives, and the pixels that land on it."""

    box: np.ndarray
    """x low, x high, y low, y high."""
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
def _landing(points: np.ndarray, box: np.ndarray) -> np.ndarray:
    """Which points lie in the box. The margin keeps rounding from putting one just past the last cell."""
    inside = np.empty(points.size, np.bool_)
    right, top = box[1] - 1e-12 * (box[1] - box[0]), box[3] - 1e-12 * (box[3] - box[2])
    for k in range(points.size):
        inside[k] = (box[0] <= points[k].real < right) and (box[2] <= points[k].imag < top)
    return inside


@kernel
def _blurred_rows(
    pixels: np.ndarray,
    unknowns: np.ndarray,
    weights: np.ndarray,
    count: int,
    psf: np.ndarray,
    inverse_noise: np.ndarray,
) -> tuple[np.ndarray, ...]:
    """L/σ as `Rows`. The PSF couples only `pixels`, as givers and as receivers."""
    height, width = inverse_noise.shape
    row_of = np.zeros(height * width, np.int32)
    for r in range(pixels.size):
        row_of[pixels[r]] = r + 1
    start = np.zeros(pixels.size + 1, np.int64)
    room = pixels.size * min(3 * psf.size, count) + 1
    column, weight = np.empty(room, np.int32), np.empty(room)
    sums, seen_in = np.zeros(count), np.full(count, -1, np.int32)
    end = 0
    for r in range(pixels.size):
        y, x = divmod(pixels[r], width)
        top, right = y + psf.shape[0] // 2, x + psf.shape[1] // 2
        for j in range(max(0, top - height + 1), min(psf.shape[0], top + 1)):
            for i in range(max(0, right - width + 1), min(psf.shape[1], right + 1)):
                giver = row_of[(top - j) * width + right - i] - 1
                if giver < 0:
                    continue
                for k in range(3):
                    cell = np.uint32(unknowns[giver, k])
                    sums[cell] += psf[j, i] * weights[giver, k]
                    column[end] = cell
                    end += seen_in[cell] != r
                    seen_in[cell] = r
        for k in range(start[r], end):
            weight[k], sums[column[k]] = sums[column[k]] * inverse_noise[y, x], 0.0
        start[r + 1] = end
    return start, column[:end], weight[:end]


class PaperGrid:
    """Adaptive Cartesian cells in a box that follows the bright pixels. Its evidence is not continuous."""

    def __init__(self, observation: Observation, settings: Source, single_precision: bool = True) -> None:
        self.observation = observation
        self._single_precision = single_precision
        self._split_magnification = settings.split_magnification
        limits = settings.limits
        self._limits = (*limits.x, *limits.y) if limits else (-math.inf, math.inf) * 2
        mask = observation.mask
        image = np.where(np.isfinite(observation.image), observation.image, 0.0)
        in_frame = uniform_filter(np.ones(image.shape), _BRIGHT_WINDOW, mode="constant")
        local_mean = uniform_filter(image, _BRIGHT_WINDOW, mode="constant") / in_frame
        self._bright = observation.positions[mask & (local_mean > _BRIGHT_SIGMAS * observation.noise)]
        if self._bright.size < 2:
            raise InputError(f"grid: paper needs pixels whose local mean exceeds {_BRIGHT_SIGMAS} σ; none does")
        self._footprint = Footprint(observation)
        # In units of the typical noise the matrices are of order one, whatever the image's units.
        self._unit = observation.typical_noise
        self._inverse_noise = np.divide(self._unit, observation.noise, where=mask, out=np.zeros(image.shape))
        self._data = image[mask] / observation.noise[mask]
        self._place_in_data = np.cumsum(mask.ravel()) - 1

    def _box(self, tracer: RayTracer) -> np.ndarray | None:
        traced = tracer(self._bright)
        left, right = max(traced.real.min(), self._limits[0]), min(traced.real.max(), self._limits[1])
        bottom, top = max(traced.imag.min(), self._limits[2]), min(traced.imag.max(), self._limits[3])
        if not (left < right and bottom < top):
            return None
        dx, dy = _BOX_MARGIN * (right - left), _BOX_MARGIN * (top - bottom)
        return np.array([left - dx, right + dx, bottom - dy, top + dy])

    def cells(self, lens: Lens) -> Cells | None:
        """None for a lens that leaves no box, or fewer than two cells either way."""
        tracer = RayTracer(lens)
        if (box := self._box(tracer)) is None:
            return None
        pixels, centres, corners, lower_left = self._footprint.trace(lens, tracer, box)
        fitted, inside = self.observation.mask.ravel()[pixels], _landing(centres, box)
        used, stray = fitted & inside, ~fitted & inside
        width, height = box[1] - box[0], box[3] - box[2]
        nx = int(math.sqrt(_CELLS_PER_PIXEL * np.count_nonzero(used) * width / height))
        ny = int(nx * height / width)
        if min(nx, ny) < 2:
            return None
        corners = _to_cell_units(corners, box, nx, ny)
        edges = [triangle_edges(corners, lower_left[which], nx, ny) for which in (fitted, ~fitted)]
        cell_area_in_pixels = width * height / (nx * ny * self.observation.pixel_scale**2)
        threshold = 4 * self._split_magnification * cell_area_in_pixels
        tree = quadtree.build_tree(*edges, nx, ny, threshold)
        rays, aspect = _to_cell_units(centres, box, nx, ny), height * nx / (width * ny)
        leaves, weights = quadtree.interpolate(tree, nx, aspect, rays[used])
        unknown, count = quadtree.number_active_leaves(tree, leaves, nx, ny)
        strays = quadtree.interpolate(tree, nx, aspect, rays[stray])
        return Cells(box, nx, ny, tree, unknown, count, pixels[used], leaves, weights, *strays)

    def matrices(self, cells: Cells) -> tuple[Rows, Rows]:
        """L/σ, for a source in units of the typical noise, and H."""
        unknowns, psf = cells.unknown[cells.leaves], self.observation.psf
        lensing = _blurred_rows(cells.pixels, unknowns, cells.weights, cells.count, psf, self._inverse_noise)
        return Rows(*lensing), Rows(*second_differences(cells.tree, cells.unknown, cells.count))

    def invert(self, lens: Lens, regularization: float) -> Inversion | None:
        """None for a rejected lens."""
        if (cells := self.cells(lens)) is None:
            return None
        lensing, differences = self.matrices(cells)
        first = np.arange(cells.count)
        widen_envelope(first, differences.start, differences.column)
        prior = factorise(first, lambda matrix: add_gram(matrix.offset, matrix.values, *differences, 1.0))
        widen_envelope(first, lensing.start, lensing.column)

        def fill(matrix: Skyline) -> None:
            add_gram(matrix.offset, matrix.values, *lensing, 1.0)
            add_gram(matrix.offset, matrix.values, *differences, regularization * self._unit**2)

        rows = self._place_in_data[cells.pixels]
        projected = transposed_times(*lensing, self._data[rows], cells.count)
        posterior = factorise(first, fill, projected, self._single_precision)
        if prior is None or posterior is None:
            return None
        residuals = self._data.copy()
        residuals[rows] -= times(*lensing, posterior.solution)
        source = posterior.solution * self._unit
        return Inversion(
            source,
            residuals,
            times(*differences, source),
            regularization,
            prior.ln_determinant,
            posterior.ln_determinant - 2 * cells.count * math.log(self._unit),
            _penalty_factor(cells, source),
        )

    def outlines(self, lens: Lens) -> np.ndarray:
        """The four corners of each source cell, in the order of `Inversion.source`."""
        if (cells := self.cells(lens)) is None:
            return np.zeros((0, 4), complex)
        active = cells.tree[np.argsort(cells.unknown)[-cells.count :]]
        fraction = 0.5 ** active[:, quadtree.LEVEL, None]
        x = (active[:, quadtree.PLACE, None] + [0, 1, 1, 0]) * fraction / cells.nx
        y = (active[:, quadtree.PLACE + 1, None] + [0, 0, 1, 1]) * fraction / cells.ny
        left, right, bottom, top = cells.box
        return left + x * (right - left) + 1j * (bottom + y * (top - bottom))


def _penalty_factor(cells: Cells, source: np.ndarray) -> float:
    """Punishes a source that would be seen outside the mask. Inactive leaves are dark."""
    allowed = _PENALTY_LEVEL * source.max()
    if cells.stray_leaves.size == 0 or allowed <= 0:
        return 1.0
    brightness = np.append(source, 0.0)[cells.unknown[cells.stray_leaves]]
    brightest = (brightness * cells.stray_weights).sum(axis=1).max()
    return float(min(max(brightest / allowed, 1.0), _LARGEST_PENALTY_RATIO) ** _PENALTY_POWER)
