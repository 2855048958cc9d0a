"""Spherical subhalos. Each gives its projected profile, and the base class does the lensing."""

import math
from abc import abstractmethod
from functools import lru_cache
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import beta

from sublens.arrays import Complex, Real
from sublens.lens.host import TINY_ARCSEC, PowerLaw
from sublens.lens.projection import Projection
from sublens.validation import Settings


class Subhalo(Settings):
    """A circular perturber at (x, y), truncated at `r_t`. Radii are measured from its centre."""

    x: float
    y: float
    r_t: float | None = Field(default=None, gt=0, description="tidal radius, arcsec")

    @abstractmethod
    def radial_convergence(self, radius: Real) -> Real: ...

    @abstractmethod
    def enclosed_mass(self, radius: Real) -> Real:
        """The projected mass within `radius`."""

    @abstractmethod
    def total_mass(self) -> float: ...

    def truncated_by(self, host: PowerLaw) -> Self:
        """This subhalo with `r_t` filled in, where the profile has a rule for it."""
        return self

    @property
    def centre(self) -> Complex:
        return self.x + 1j * self.y

    @property
    def tidal_radius(self) -> float:
        if self.r_t is None:
            raise ValueError("r_t follows from the host: use Lens.perturbers or truncated_by(host)")
        return self.r_t

    def mean_convergence(self, radius: Real) -> Real:
        return self.enclosed_mass(radius) / (np.pi * radius**2)

    def convergence(self, position: Complex) -> Real:
        return self.radial_convergence(abs(position - self.centre) + TINY_ARCSEC)

    def deflection(self, position: Complex) -> Complex:
        offset = position - self.centre
        return offset * self.mean_convergence(abs(offset) + TINY_ARCSEC)

    def shear(self, position: Complex) -> Complex:
        offset = position - self.centre
        radius = abs(offset) + TINY_ARCSEC
        return (self.radial_convergence(radius) - self.mean_convergence(radius)) * (offset / radius) ** 2


class PseudoJaffe(Subhalo):
    """κ = (b_s/2)·[1/r − 1/√(r² + r_t²)]. With no `r_t`, it is √(b·b_s)."""

    profile: Literal["pseudo_jaffe"] = "pseudo_jaffe"
    b_s: float = Field(gt=0, description="Einstein radius without the truncation, arcsec")

    def truncated_by(self, host: PowerLaw) -> Self:
        return self.model_copy(update={"r_t": np.sqrt(host.b * self.b_s)}) if self.r_t is None else self

    # Both forms are rearranged so that nothing cancels at large or small radii.
    def radial_convergence(self, radius: Real) -> Real:
        outer = np.hypot(radius, self.tidal_radius)
        return self.b_s * self.tidal_radius**2 / (2 * radius * outer * (radius + outer))

    def enclosed_mass(self, radius: Real) -> Real:
        r_t = self.tidal_radius
        return 2 * np.pi * self.b_s * radius * r_t / (radius + r_t + np.hypot(radius, r_t))

    def total_mass(self) -> float:
        return math.pi * self.b_s * self.tidal_radius


@lru_cache(maxsize=16)
def _cuspy_projection(gamma: float) -> Projection:
    return Projection(lambda r: r**-gamma * (1 + r**2) ** (gamma / 2 - 2) / (2 * np.pi))


class CuspyHalo(Subhalo):
    """ρ ∝ r^−γ·(r² + r_t²)^((γ − 4)/2) (Muñoz, Kochanek & Keeton 2001), with κ0 = 2π·ρ0·r_t/Σcr."""

    profile: Literal["cuspy"] = "cuspy"
    kappa0: float = Field(gt=0)
    gamma: float = Field(ge=0, lt=3, description="inner log-slope of the density")
    r0: float | None = Field(default=None, gt=0, description="3-D distance to the host, arcsec; sets r_t")

    @model_validator(mode="after")
    def _one_truncation(self) -> Self:
        if (self.r_t is None) == (self.r0 is None):
            raise ValueError("give exactly one of r_t and r0")
        return self

    def truncated_by(self, host: PowerLaw) -> Self:
        """The Jacobi radius in an isothermal host, r_t = r0²·κ0/((3 − γ)·b)."""
        if self.r0 is None:
            return self
        r_t = self.r0**2 * self.kappa0 / ((3 - self.gamma) * host.b)
        return self.model_copy(update={"r_t": r_t, "r0": None})

    def distance_to(self, host: PowerLaw) -> float:
        """The 3-D distance, in arcsec, at which the host truncates this halo at `r_t`."""
        return self.r0 or math.sqrt(self.tidal_radius * (3 - self.gamma) * host.b / self.kappa0)

    def radial_convergence(self, radius: Real) -> Real:
        return self.kappa0 * _cuspy_projection(self.gamma).surface_density(radius / self.tidal_radius)

    def enclosed_mass(self, radius: Real) -> Real:
        r_t = self.tidal_radius
        return self.kappa0 * r_t**2 * _cuspy_projection(self.gamma).enclosed_mass(radius / r_t)

    def total_mass(self) -> float:
        return self.kappa0 * self.tidal_radius**2 * beta(0.5, (3 - self.gamma) / 2)


@lru_cache(maxsize=16)
def _nfw_projection(truncation: float) -> Projection:
    return Projection(lambda r: 1 / (r * (1 + r) ** 2 * (1 + (r / truncation) ** 2)))


class TruncatedNFW(Subhalo):
    """An NFW density times r_t²/(r² + r_t²) (Baltz, Marshall & Oguri 2009), with κs = ρs·r_s/Σcr."""

    profile: Literal["truncated_nfw"] = "truncated_nfw"
    kappa_s: float = Field(gt=0)
    r_s: float = Field(gt=0, description="scale radius, arcsec")
    r_t: float = Field(gt=0, description="tidal radius, arcsec")

    def radial_convergence(self, radius: Real) -> Real:
        return self.kappa_s * _nfw_projection(self.r_t / self.r_s).surface_density(radius / self.r_s)

    def enclosed_mass(self, radius: Real) -> Real:
        projection = _nfw_projection(self.r_t / self.r_s)
        return self.kappa_s * self.r_s**2 * projection.enclosed_mass(radius / self.r_s)

    def total_mass(self) -> float:
        tau = self.r_t / self.r_s
        shape = tau**2 / (tau**2 + 1) ** 2 * ((tau**2 - 1) * np.log(tau) + tau * math.pi - tau**2 - 1)
        return 4 * math.pi * self.kappa_s * self.r_s**2 * shape


AnySubhalo = Annotated[PseudoJaffe | CuspyHalo | TruncatedNFW, Field(discriminator="profile")]
