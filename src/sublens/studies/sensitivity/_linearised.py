"""A fit, to first order in any small deflection: what is left of that once everything else has followed it.

A ray that lands δβ away changes the sky by ∇s·δβ. The source, the unlensed light and any nuisance take up what they
can of that, all through the one factorisation of the best fit. So do the host's parameters, each against its prior.
The square of what is left is the signal: the amount by which the best lens without the deflection costs more.
"""

from dataclasses import dataclass

import numpy as np

from sublens._linalg.simd import WIDTH
from sublens.errors import InputError
from sublens.fitting.config._bounds import Bounds
from sublens.fitting.likelihood._modes import Mode
from sublens.fitting.problem import Problem
from sublens.inversion._expansion import Expansion
from sublens.inversion._joint_expansion import Solved
from sublens.inversion._solving import Solution
from sublens.inversion.evidence import Evidence
from sublens.inversion.sources.base import SourceModel
from sublens.inversion.sources.smooth import SmoothSource
from sublens.lens.arrays import Complex
from sublens.lens.model import Lens
from sublens.lens.parameters import parameters_of
from sublens.sampling._descent import CUBE_CURVATURE, turned_inward

# In the unit cube.
_STEP = 1e-5
# The faintest pixels are passed over, for as long as together they hold under this share of the squared gradient.
_NEGLIGIBLE = 1e-6


@dataclass(frozen=True, eq=False)
class _Arcs:
    """Those of one source, in one band."""

    plane: int
    ratio: float
    """This is its distance ratio, by which the host plane's deflections are multiplied."""
    rows: np.ndarray
    """Where its positions lie among those that any of the band's sources lights."""
    positions: np.ndarray
    """In the lens's frame."""
    gradients: np.ndarray
    """∇s in the source plane, in units of the noise, times the `ratio`."""

    @classmethod
    def of(cls, source: SourceModel, lens: Lens, unknowns: np.ndarray, lit: np.ndarray) -> "_Arcs":
        assert isinstance(source, SmoothSource)
        gradients = source.gradients(lens, unknowns / source.dataset.noise_level, lit)
        order = np.argsort(power := abs(gradients) ** 2)
        kept = np.sort(order[np.cumsum(power[order]) > _NEGLIGIBLE * power.sum()])
        positions = source.dataset.positions[lit[kept]]
        positions = source.alignment.to_lens(positions) if source.alignment else positions
        ratio = [1.0, *(each.distance_ratio for each in lens.further_sources or ())][source.plane]
        return cls(source.plane, ratio, kept, positions, ratio * gradients[kept])

    def landing(self, lens: Lens) -> np.ndarray:
        """Returns where its rays land, over the `ratio`."""
        return lens.trace(self.positions, self.plane) / self.ratio


class _Band:
    def __init__(self, evidence: Evidence, lens: Lens, solution: Solution) -> None:
        self._expansion, self.dataset = Expansion(evidence, lens, solution), evidence.dataset
        self._lit = solution.pixelisation.lensing.lit
        each = zip(evidence.sources, evidence.by_source(lens, solution.inversion), strict=True)
        self.arcs = [_Arcs.of(source, lens, unknowns, self._lit) for source, unknowns in each]
        self.ends = np.cumsum([each.rows.size for each in self.arcs])

    def left_of(self, skies: np.ndarray) -> np.ndarray:
        """`skies` has the rows of each source's arcs in turn."""
        response = self.dataset.response
        assert response is not None
        parts = []
        for begin in range(0, skies.shape[1], WIDTH):
            some, block = skies[:, begin : begin + WIDTH], np.zeros((self._lit.size, WIDTH), response.precision)
            for arcs, own in zip(self.arcs, np.split(some, self.ends[:-1]), strict=True):
                block[arcs.rows, : some.shape[1]] += own
            parts.append(self._expansion.left_of(response.forward(self._lit, block))[:, : some.shape[1]])
        return np.hstack(parts)


def along(gradients: np.ndarray, shifts: Complex) -> np.ndarray:
    """The dot product of two fields of x + iy."""
    return (gradients.conj() * shifts).real


class Linearised:
    """About `mode`, with the host free within `bounds`. Any subhalos that it has are held as they are."""

    def __init__(self, evidence: Evidence, mode: Mode, bounds: Bounds) -> None:
        if (solved := Solved.at(evidence, mode.lens, mode.regularization)) is None:
            raise InputError("the fitted lens cannot be inverted on these data")
        self.lens = mode.lens
        self._bands = [_Band(band, mode.lens, solution) for band, solution in solved.parts]
        self._arcs = [arcs for band in self._bands for arcs in band.arcs]
        sizes = [band.ends[-1] for band in self._bands]
        self._ends = np.cumsum(sizes)
        self.positions = np.concatenate([arcs.positions for arcs in self._arcs])
        """Those that a deflection can change, of all bands and sources."""
        self.gradients = np.concatenate([arcs.gradients for arcs in self._arcs])
        self.pixel_scales = np.repeat([band.dataset.resolution for band in self._bands], sizes)
        self.landing = mode.lens.trace(self.positions)

        skies, strains, growths = self._changes_of_the_host(Problem(evidence, mode.lens, mode.regularization, bounds))
        free = self._changes_of_the_grids()
        strains = np.pad(strains, ((0, 0), (0, free.shape[1])))
        left = np.vstack([self._left_by_the_light(np.hstack([skies, free])), strains]).astype(float)
        norms = np.linalg.norm(left, axis=0)
        axes, strengths, mixing = np.linalg.svd(left / norms, full_matrices=False)
        kept = strengths > 1e-6
        self._followed = axes[:, kept]
        self._growth = (np.pad(growths, (0, free.shape[1])) / norms) @ mixing[kept].T / strengths[kept]

    def _own_landing(self, lens: Lens) -> np.ndarray:
        """Each ray goes to its own source's plane, while `landing` is in the first one's."""
        return np.concatenate([arcs.landing(lens) for arcs in self._arcs])

    def _changes_of_the_host(self, problem: Problem) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A column for each parameter: the slopes of the sky and of the priors' residuals, and that of ln b."""
        priors, point, own = problem.priors, problem.start_point, parameters_of(self.lens.with_subhalos())
        axes = np.eye(point.size)[[name in own for name in priors.names]]
        moved = point + turned_inward(point, _STEP * axes)
        start, lenses = problem.model_at(point)[0], [problem.model_at(each)[0] for each in moved]
        landing = self._own_landing(start)
        skies = np.array([along(self.gradients, self._own_landing(lens) - landing) for lens in lenses])
        strains = priors.residuals(priors.from_unit(moved)) - priors.residuals(priors.from_unit(point))
        strains = np.hstack([strains, CUBE_CURVATURE**0.5 * (moved - point)])
        growths = np.log([lens.host.b / start.host.b for lens in lenses])
        return skies.reshape(-1, landing.size).T / _STEP, strains.T / _STEP, growths / _STEP

    def _changes_of_the_grids(self) -> np.ndarray:
        """A source's grid moves and stretches with the rays, so its prior asks nothing for that."""
        landing = self._own_landing(self.lens)
        offsets = landing - np.average(landing, weights=abs(self.gradients) ** 2)
        shifts = (1, 1j, offsets, offsets.conj(), 1j * offsets.conj())
        grid = np.repeat(np.arange(len(self._arcs)), [arcs.rows.size for arcs in self._arcs])
        return np.transpose([(grid == k) * along(self.gradients, each) for k in np.unique(grid) for each in shifts])

    def _left_by_the_light(self, skies: np.ndarray) -> np.ndarray:
        each = np.split(skies, self._ends[:-1])
        return np.vstack([band.left_of(own) for band, own in zip(self._bands, each, strict=True)])

    def products(self, skies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For a column of each change to the sky at `positions`: the products of what is left of each pair of them.

        The diagonal holds their signals. With them comes the share by which the host's b grows to follow each.
        """
        left = self._left_by_the_light(skies).astype(float)
        followed = self._followed[: len(left)].T @ left
        return left.T @ left - followed.T @ followed, self._growth @ followed

    def signal_of(self, lens: Lens) -> float:
        """That of any lens near the fitted one."""
        sky = along(self.gradients, self._own_landing(lens) - self._own_landing(self.lens))
        return float(self.products(sky[:, None])[0].item())
