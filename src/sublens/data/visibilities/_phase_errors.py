"""The antennas' errors of phase, to first order, so that a likelihood can integrate over them (Hezaveh et al. 2016).

Errors φ add J·φ to the visibilities, where J is i times a sky's own, with the sign of each antenna. With N⁻¹ the
weights and σ the errors' prior, let H = JᴴN⁻¹J + 1/σ². Integrating over φ takes N⁻¹J·H⁻¹·JᴴN⁻¹ from the weights. So
the coupling of two pixels loses a term of low rank, and nothing else in a fit changes.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy import linalg

from sublens.data.visibilities._outlying import OutlyingSource, visibilities_of
from sublens.data.visibilities._transforms import from_frame, pixel_window, to_frame
from sublens.data.visibilities.table import Visibilities


def by_pair(part: Visibilities, terms: np.ndarray, count: int) -> np.ndarray:
    """Sums a term of each visibility, in its first antenna's row and its second one's column.

    A last row and column are for those whose antennas are not known.
    """
    assert part.antennas is not None
    sums = np.zeros((count + 1, count + 1), terms.dtype)
    np.add.at(sums, tuple(part.antennas.T), terms)
    return sums


def information_from(strengths: np.ndarray) -> np.ndarray:
    """JᴴN⁻¹J, from the sums `by_pair` of the weight times the model's square."""
    both_ways = strengths + strengths.T
    return (np.diag(both_ways.sum(axis=0)) - both_ways)[:-1, :-1]


def pull_from(products: np.ndarray) -> np.ndarray:
    """JᴴN⁻¹·V, from the sums `by_pair` of the weight times V times the model's conjugate."""
    return (products.imag.sum(axis=1) - products.imag.sum(axis=0))[:-1]


class _Part(NamedTuple):
    table: Visibilities
    antennas: np.ndarray
    window: np.ndarray
    """By which a model's visibilities are divided, as in `fold`."""
    model: np.ndarray

    def terms(self, rows: np.ndarray | slice) -> np.ndarray:
        """What each adds to a dirty image's sum, for a radian at its first antenna."""
        return 1j * self.model[rows] * self.table.weights[rows] / self.window[rows]


@dataclass(frozen=True, eq=False)
class PhaseErrors:
    """For one frame of pixels. Fluxes are apparent ones, in Jy a pixel."""

    sigma: float
    """Of each antenna's prior, in radians."""
    removed: np.ndarray
    """What has been taken out of the data already, and so counts against that prior."""
    parts: list[_Part]
    """The visibilities that the pixels hold."""
    root: np.ndarray
    """The lower Cholesky factor of H."""
    subtracted: np.ndarray
    """The fluxes that have been taken from the data since."""
    pixel_scale: float

    @classmethod
    def about(
        cls,
        fluxes: np.ndarray,
        table: Visibilities,
        *,
        sigma: float,
        removed: np.ndarray,
        pixel_scale: float,
        rays_per_side: int,
        outlying: tuple[OutlyingSource, ...] = (),
    ) -> Self:
        """`fluxes` are a rough model of the sky. What it lacks matters only to second order.

        The `outlying` sources have been subtracted from the table, but what the errors make of them has not.
        """
        parts, precision = [], np.eye(removed.size) / sigma**2
        for part in table.resolved_by(pixel_scale):
            assert part.antennas is not None
            window = pixel_window(part.u, part.v, pixel_scale, rays_per_side)
            model = from_frame(fluxes, part.u, part.v, pixel_scale=pixel_scale) / window
            model += visibilities_of(outlying, part)
            parts.append(_Part(part, part.antennas, window, model))
            precision += information_from(by_pair(part, part.weights * abs(model) ** 2, removed.size))
        return cls(sigma, removed, parts, np.linalg.cholesky(precision), np.zeros_like(fluxes), pixel_scale)

    @property
    def cover_all(self) -> bool:
        """Whether every visibility's antennas are known."""
        return all(part.antennas.min() >= 0 for part in self.parts)

    def less(self, fluxes: np.ndarray) -> Self:
        return replace(self, subtracted=self.subtracted + fluxes)

    def _summed(self, u: np.ndarray, v: np.ndarray, terms: np.ndarray) -> np.ndarray:
        """A dirty image, times the sum of all weights."""
        return to_frame(u, v, terms, side=len(self.subtracted), pixel_scale=self.pixel_scale)

    def patterns(self, pixels: np.ndarray) -> np.ndarray:
        """K, with a row for each of the marked pixels, such that their coupling loses K·Kᵀ. It is in 1/Jy."""
        sums = np.zeros((self.removed.size, np.count_nonzero(pixels)))
        for antenna in range(self.removed.size):
            own = []
            for part in self.parts:
                rows, is_second = np.divmod(np.flatnonzero(part.antennas == antenna), 2)
                own.append((part.table.u[rows], part.table.v[rows], (1 - 2 * is_second) * part.terms(rows)))
            u, v, terms = map(np.concatenate, zip(*own, strict=True))
            if terms.size:
                sums[antenna] = self._summed(u, v, terms)[pixels]
        return linalg.solve_triangular(self.root, sums, lower=True).T

    def best_fit(self) -> tuple[np.ndarray, float]:
        """To all that is left of the data: its dirty image as `_summed` gives it, and by how much it lowers χ²."""
        pull = -self.removed / self.sigma**2
        for table, _, window, model in self.parts:
            left = table.values - from_frame(self.subtracted, table.u, table.v, pixel_scale=self.pixel_scale) / window
            pull += pull_from(by_pair(table, table.weights * model.conj() * left, pull.size))
        phases, dirty = linalg.cho_solve((self.root, True), pull), np.zeros_like(self.subtracted)
        for part in self.parts:
            first, second = np.append(phases, 0)[part.antennas.T]
            dirty += self._summed(part.table.u, part.table.v, (first - second) * part.terms(slice(None)))
        return dirty, float(phases @ pull - self.removed @ self.removed / self.sigma**2)
