"""Two profiles that are not part of the package. `sublens profiles examples/profiles.py` checks them."""

import numpy as np
from pydantic import Field

from sublens.lens.arrays import Real
from sublens.lens.subhalos import CuspyHalo, SphericalHalo, Subhalo


class CoredNFW(SphericalHalo):
    """A truncated NFW halo whose cusp is flattened inside `r_c`, as self-interacting dark matter would have it."""

    examples = ({"kappa_s": 0.1, "r_s": 0.5, "r_c": 0.1, "r_t": 2.0},)

    profile: str = "cored_nfw"
    kappa_s: float = Field(gt=0, description="ρs·r_s/Σcr")
    r_s: float = Field(gt=0, description="scale radius, arcsec")
    r_c: float = Field(gt=0, description="core radius, arcsec")
    r_t: float = Field(gt=0, description="tidal radius, arcsec")

    def density(self, radius: Real) -> Real:
        return self.kappa_s / ((radius + self.r_c) * (1 + radius / self.r_s) ** 2 * (1 + (radius / self.r_t) ** 2))


class AnchoredCusp(Subhalo):
    """The cuspy halo, with its mean convergence within `r_anchor` in place of κ0.

    Data fix the mass near δθc whatever γ and r_t are, so this takes a thin, bent ridge out of the posterior. A prior
    that is uniform in the logarithm means the same for either strength.
    """

    examples = ({"kappa_mean": 0.1, "gamma": 1.3, "r_t": 0.8},)

    profile: str = "anchored_cusp"
    kappa_mean: float = Field(gt=0)
    gamma: float = Field(ge=0, lt=3, description="inner log-slope of the density")
    r_t: float = Field(gt=0, description="tidal radius, arcsec")
    r_anchor: float = Field(default=0.15, gt=0, description="arcsec")

    def _cusp(self) -> CuspyHalo:
        unit = CuspyHalo(kappa0=1.0, gamma=self.gamma, r_t=self.r_t, x=0.0, y=0.0)
        kappa0 = self.kappa_mean * np.pi * self.r_anchor**2 / unit.enclosed_mass(self.r_anchor)
        return unit.model_copy(update={"kappa0": kappa0})

    def radial_convergence(self, radius: Real) -> Real:
        return self._cusp().radial_convergence(radius)

    def enclosed_mass(self, radius: Real) -> Real:
        return self._cusp().enclosed_mass(radius)

    def total_mass(self) -> float:
        return self._cusp().total_mass()
