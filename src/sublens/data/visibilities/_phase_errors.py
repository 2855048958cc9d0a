"""The antennas' errors of phase, to first order, so that a likelihood can integrate over them (Hezaveh et al. 2016).

Errors φ add J·φ to the visibilities, where J is i times a sky's own, with the sign of each antenna. With N⁻¹ the
weights and σ the errors' prior, let H = JᴴN⁻¹J + 1/σ². Integrating over φ takes N⁻¹J·H⁻¹·JᴴN⁻¹ from the weights. So
the coupling of two pixels loses a term of low rank, and nothing else in a fit changes.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import linalg, sparse

from sublens.data.visibilities._conventions import joined
from sublens.data.visibilities._transforms import from_frame, pixel_window, to_frame
from sublens.data.visibilities.table import Visibilities


def incidence(table: Visibilities, strengths: np.ndarray, count: int) -> sparse.csc_array:
    """A row for each visibility, with its strength under its first antenna, and the opposite under its second."""
    assert table.antennas is not None
    (known,) = np.nonzero(table.antennas.min(axis=1) >= 0)
    entries = np.outer(strengths[known], [1, -1]).ravel()
    return sparse.csc_array((entries, (np.repeat(known, 2), table.antennas[known].ravel())), (table.u.size, count))


@dataclass(frozen=True, eq=False)
class PhaseErrors:
    """For one frame of pixels. Fluxes are apparent ones, in Jy a pixel."""

    sigma: float
    """Of each antenna's prior, in radians."""
    removed: np.ndarray
    """What has been taken out of the data already, and so counts against that prior."""
    table: Visibilities
    """Those that the pixels hold."""
    window: np.ndarray
    """By which a model's visibilities are divided, as in `fold`."""
    effects: sparse.csc_array
    """N⁻¹J."""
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
    ) -> Self:
        """`fluxes` are a rough model of the sky. What it lacks matters only to second order."""
        table = joined(list(table.resolved_by(pixel_scale)))
        window = pixel_window(table.u, table.v, pixel_scale, rays_per_side)
        model = from_frame(fluxes, table.u, table.v, pixel_scale=pixel_scale) / window
        changes = incidence(table, 1j * model, removed.size)
        effects = sparse.csc_array(changes * table.weights[:, None])
        root = np.linalg.cholesky((changes.conj().T @ effects).toarray().real + np.eye(removed.size) / sigma**2)
        return cls(sigma, removed, table, window, effects, root, np.zeros_like(fluxes), pixel_scale)

    def less(self, fluxes: np.ndarray) -> Self:
        return replace(self, subtracted=self.subtracted + fluxes)

    def _summed(self, weighted: np.ndarray, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The dirty image of some visibilities that have their weights already, times the sum of all weights."""
        u, v, side = self.table.u[rows], self.table.v[rows], len(self.subtracted)
        return to_frame(u, v, weighted / self.window[rows], side=side, pixel_scale=self.pixel_scale)

    def patterns(self, pixels: np.ndarray) -> np.ndarray:
        """K, with a row for each of the marked pixels, such that their coupling loses K·Kᵀ. It is in 1/Jy."""
        effects, sums = self.effects, np.zeros((self.removed.size, np.count_nonzero(pixels)))
        for antenna in np.flatnonzero(np.diff(effects.indptr)):
            own = slice(*effects.indptr[antenna : antenna + 2])
            sums[antenna] = self._summed(effects.data[own], effects.indices[own])[pixels]
        return linalg.solve_triangular(self.root, sums, lower=True).T

    def best_fit(self) -> tuple[np.ndarray, float]:
        """To all that is left of the data: its dirty image as `_summed` gives it, and by how much it lowers χ²."""
        table = self.table
        left = table.values - from_frame(self.subtracted, table.u, table.v, pixel_scale=self.pixel_scale) / self.window
        pull = (left.conj() @ self.effects).real - self.removed / self.sigma**2
        phases = linalg.cho_solve((self.root, True), pull)
        return self._summed(self.effects @ phases), float(phases @ pull - self.removed @ self.removed / self.sigma**2)
