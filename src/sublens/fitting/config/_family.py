"""The halos that a blind fit seeks besides the paper's pseudo-Jaffe, and their priors."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sublens.lens.distances import Cosmology, Redshifts
from sublens.lens.model import Lens
from sublens.lens.subhalos import CuspyHalo, Subhalo, TruncatedNFW

SHARE = 0.5
"""This is their prior probability. The rest is that of a pseudo-Jaffe in the host's plane."""
SLOPES = (0.0, 0.5, None, None, 1.75, 2.5)
"""These inner slopes are equally likely, so a third of the halos are cored, a third NFW (None), and a third cuspier."""
SIZES = (0.03, 2.0)
"""The scale radius is uniform in the logarithm between so many Einstein radii. Cold dark matter's is 1 to 2."""
CLEARANCE = 0.02
"""A plane has at least this share of the source's redshift between it and either end of the line of sight."""
# An NFW halo is truncated at this many scale radii, which is far outside the arcs that it bends.
_NFW_EXTENT = 10.0
# In scale radii. Every profile's deflection peaks among these, save the steepest, which has no peak.
_RADII = np.geomspace(0.05, 5, 16)


def halo_of(slope: float | None, size: float, place: complex = 0j, redshift: float | None = None) -> Subhalo:
    """Returns the halo of this scale radius, in arcsec, whose greatest deflection is 1″, as if its b_s were that."""
    where: dict[str, Any] = {"x": place.real, "y": place.imag, "redshift": redshift}
    unit = (
        TruncatedNFW(kappa_s=1, r_s=size, r_t=_NFW_EXTENT * size, **where)
        if slope is None
        else CuspyHalo(kappa0=1, gamma=slope, r_t=size, **where)
    )
    greatest = float(np.max(unit.mean_convergence(size * _RADII) * size * _RADII))
    return unit.model_copy(update={unit.strength_field(): 1 / greatest})


@dataclass(frozen=True)
class Family:
    """Half lie in the host's plane, a quarter in front and a quarter behind. With no `redshifts` all lie in it."""

    redshifts: Redshifts | None
    cosmology: Cosmology

    def with_distances(self, lens: Lens) -> Lens:
        """Returns the lens with what it needs to trace a halo in another plane."""
        return lens.model_copy(update=vars(self)) if self.redshifts else lens

    def _redshift(self, share: float) -> float | None:
        if self.redshifts is None or 0.25 <= share <= 0.75:
            return None
        lens, source = self.redshifts.lens, self.redshifts.source
        ends = [min(CLEARANCE * source, lens), lens, lens, max((1 - CLEARANCE) * source, lens)]
        return float(np.interp(share, [0, 0.25, 0.75, 1], ends))

    def member(self, shares: np.ndarray, place: complex, einstein_radius: float) -> Subhalo:
        """Returns the `halo_of` the slope, size and redshift at these three quantiles of their priors."""
        slope, size, plane = map(float, shares)
        size = einstein_radius * SIZES[0] * (SIZES[1] / SIZES[0]) ** size
        return halo_of(SLOPES[int(slope * len(SLOPES))], size, place, self._redshift(plane))
