"""Spherical subhalos. Each gives its projected profile, and the base class does the lensing."""

import math
from abc import abstractmethod
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, SerializeAsAny, model_validator
from scipy.special import beta

from sublens._util.validation import Settings
from sublens.lens._deflections import pseudo_jaffe_angle
from sublens.lens._projection import Projection
from sublens.lens.arrays import Complex, Real
from sublens.lens.distances import Cosmology, Redshifts
from sublens.lens.host import TINY_ARCSEC, PowerLaw

__all__ = [
    "PROFILES",
    "AnySubhalo",
    "ApertureCusp",
    "CuspyHalo",
    "PseudoJaffe",
    "SphericalHalo",
    "Subhalo",
    "TruncatedNFW",
    "cuspy_density",
    "nfw_mass",
    "nfw_radius_at",
    "profile_of",
]

PROFILES: dict[str, type["Subhalo"]] = {}
"""Every subclass of `Subhalo` that has a `profile` name of its own."""


class Subhalo(Settings):
    """A circular perturber. Radii are measured from its centre, in its own plane.

    A subclass names itself in a `profile` field. Its next field is its strength, to which its density is proportional.

    Args:
        x, y: Where it is seen, in arcsec.
        r_t: Its tidal radius, in arcsec.
        redshift: Its own, if it does not lie in the host's plane.
    """

    examples: ClassVar[tuple[dict[str, float], ...]] = ()
    """Values of the subclass's fields, at which `sublens profiles` tests it."""
    strengths: ClassVar[tuple[float, float]] = (1e-4, 10.0)
    """The default prior of its strength, which is uniform in the logarithm."""

    x: float
    y: float
    r_t: float | None = Field(default=None, gt=0)
    redshift: float | None = Field(default=None, gt=0)

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        name = cls.model_fields["profile"].default if "profile" in cls.model_fields else None
        if isinstance(name, str) and not (name in PROFILES and issubclass(cls, PROFILES[name])):
            PROFILES[name] = cls

    @classmethod
    def strength_field(cls) -> str:
        """The field to which the density is proportional.

        Returns:
            Its name.
        """
        return next(name for name in cls.model_fields if name not in (*Subhalo.model_fields, "profile"))

    @abstractmethod
    def radial_convergence(self, radius: Real) -> Real:
        """The surface density, over Σcr.

        Args:
            radius: From the centre, in arcsec.

        Returns:
            κ.
        """

    @abstractmethod
    def enclosed_mass(self, radius: Real) -> Real:
        """The projected mass within a circle.

        Args:
            radius: From the centre, in arcsec.

        Returns:
            The mass in Σcr·arcsec².
        """

    @abstractmethod
    def total_mass(self) -> float:
        """The mass of the whole halo.

        Returns:
            The mass in Σcr·arcsec².
        """

    def in_angles(self, redshifts: Redshifts | None, cosmology: Cosmology) -> "Subhalo":
        """Converts a profile that is given in M☉ or kpc.

        Args:
            redshifts, cosmology: Those of its lens.

        Returns:
            The same halo in arcsec and Σcr. Most profiles are so already.
        """
        return self

    def truncated_by(self, host: PowerLaw) -> Self:
        """Works out `r_t`, where the profile has a rule for it.

        Args:
            host: The galaxy whose tides strip it.

        Returns:
            This subhalo with `r_t` filled in.
        """
        return self

    @property
    def centre(self) -> Complex:
        """x + iy, in arcsec."""
        return self.x + 1j * self.y

    @property
    def tidal_radius(self) -> float:
        """`r_t` in arcsec, which must be known by now."""
        if self.r_t is None:
            raise ValueError("r_t follows from the host: use Lens.perturbers or truncated_by(host)")
        return self.r_t

    def mean_convergence(self, radius: Real) -> Real:
        """The mean surface density within a circle, over Σcr.

        Args:
            radius: From the centre, in arcsec.

        Returns:
            κ̄.
        """
        return self.enclosed_mass(radius) / (np.pi * radius**2)

    def convergence(self, position: Complex) -> Real:
        """The surface density at a point, over Σcr.

        Args:
            position: x + iy, in arcsec.

        Returns:
            κ.
        """
        return self.radial_convergence(abs(position - self.centre) + TINY_ARCSEC)

    def deflection(self, position: Complex) -> Complex:
        """The deflection by this subhalo alone.

        Args:
            position: x + iy, in arcsec.

        Returns:
            αx + iαy, in arcsec.
        """
        offset = position - self.centre
        return offset * self.mean_convergence(abs(offset) + TINY_ARCSEC)

    def shear(self, position: Complex) -> Complex:
        """The shear of this subhalo alone.

        Args:
            position: x + iy, in arcsec.

        Returns:
            γ1 + iγ2.
        """
        offset = position - self.centre
        radius = abs(offset) + TINY_ARCSEC
        return (self.radial_convergence(radius) - self.mean_convergence(radius)) * (offset / radius) ** 2

    def derivatives(self, position: Complex) -> tuple[Real, Complex]:
        """Those of the deflection by position.

        Args:
            position: x + iy, in arcsec.

        Returns:
            The `convergence` and the `shear`.
        """
        return self.convergence(position), self.shear(position)


@dataclass(frozen=True)
class _Shape:
    """A halo as a cache's key. The halo itself cannot be one, since a user's profile may have a list for a field."""

    description: tuple[type, str]
    halo: "SphericalHalo" = field(compare=False)


@lru_cache(maxsize=16)
def _own_projection(shape: _Shape) -> Projection:
    return Projection(shape.halo.density)


class SphericalHalo(Subhalo):
    """The base for a profile that gives only its density, which must be smooth and hold a finite mass."""

    @abstractmethod
    def density(self, radius: Real) -> Real:
        """The density in three dimensions.

        Args:
            radius: The 3-D radius, in arcsec.

        Returns:
            ρ/Σcr, per arcsec.
        """

    def _scaled_projection(self) -> tuple[float, Projection]:
        # Halos that differ only in place and strength share one.
        strength = self.strength_field()
        unit = self.model_copy(update={"x": 0.0, "y": 0.0, strength: 1.0})
        return getattr(self, strength), _own_projection(_Shape((type(unit), repr(vars(unit))), unit))

    def radial_convergence(self, radius: Real) -> Real:
        strength, projection = self._scaled_projection()
        return strength * projection.surface_density(radius)

    def enclosed_mass(self, radius: Real) -> Real:
        strength, projection = self._scaled_projection()
        return strength * projection.enclosed_mass(radius)

    def total_mass(self) -> float:
        return float(self.enclosed_mass(1e10))


class PseudoJaffe(Subhalo):
    """κ = (b_s/2)·[1/r − 1/√(r² + r_t²)]. With no `r_t`, it is √(b·b_s).

    Args:
        b_s: The Einstein radius that it would have without the truncation, in arcsec.
    """

    examples = ({"b_s": 0.04, "r_t": 0.27}, {"b_s": 0.002})

    profile: Literal["pseudo_jaffe"] = "pseudo_jaffe"
    b_s: float = Field(gt=0)

    def truncated_by(self, host: PowerLaw) -> Self:
        return self.model_copy(update={"r_t": np.sqrt(host.b * self.b_s)}) if self.r_t is None else self

    def radial_convergence(self, radius: Real) -> Real:
        """Equation 17 of the paper, rearranged so that nothing cancels at large or small radii."""
        outer = np.hypot(radius, self.tidal_radius)
        return self.b_s * self.tidal_radius**2 / (2 * radius * outer * (radius + outer))

    def enclosed_mass(self, radius: Real) -> Real:
        """π·radius times the size of the deflection."""
        return np.pi * radius * pseudo_jaffe_angle(radius, self.b_s, self.tidal_radius)

    def total_mass(self) -> float:
        return math.pi * self.b_s * self.tidal_radius


def _with_one_truncation(halo: Any) -> Any:
    if (halo.r_t is None) == (halo.r0 is None):
        raise ValueError("give exactly one of r_t and r0")
    return halo


def cuspy_density(x: Real, gamma: float) -> Real:
    """Equation 15 of the paper, with its outer slope n = 4.

    Args:
        x: The 3-D radius over r_t.
        gamma: The inner log-slope.

    Returns:
        ρ/ρ0.
    """
    return x**-gamma * (1 + x**2) ** (gamma / 2 - 2)


@lru_cache(maxsize=16)
def _cuspy_projection(gamma: float) -> Projection:
    return Projection(lambda x: cuspy_density(x, gamma) / (2 * np.pi))


class CuspyHalo(Subhalo):
    """A halo with the `cuspy_density` of Muñoz, Kochanek & Keeton (2001). Give one of `r_t` and `r0`.

    Args:
        kappa0: The strength, 2π·ρ0·r_t/Σcr.
        gamma: The inner log-slope of the density.
        r0: The 3-D distance to the host, in arcsec.
    """

    examples = (
        *({"kappa0": 0.3, "gamma": gamma, "r_t": 0.27} for gamma in (0, 0.6, 1, 1.5, 2, 2.7)),
        {"kappa0": 0.01, "gamma": 2, "r0": 20},
    )

    profile: Literal["cuspy"] = "cuspy"
    kappa0: float = Field(gt=0)
    gamma: float = Field(ge=0, lt=3)
    r0: float | None = Field(default=None, gt=0)

    _one_truncation = model_validator(mode="after")(_with_one_truncation)

    def truncated_by(self, host: PowerLaw) -> Self:
        """Equation 16 of the paper: the Jacobi radius in an isothermal host."""
        if self.r0 is None:
            return self
        r_t = self.r0**2 * self.kappa0 / ((3 - self.gamma) * host.b)
        return self.model_copy(update={"r_t": r_t, "r0": None})

    def distance_to(self, host: PowerLaw) -> float:
        """The 3-D distance at which the host truncates this halo at `r_t`.

        Args:
            host: The galaxy whose tides strip it.

        Returns:
            The distance in arcsec.
        """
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


def nfw_mass(x: Real) -> Real:
    """An NFW halo's mass within a sphere.

    Args:
        x: The sphere's radius over r_s.

    Returns:
        The mass over 4π·ρs·r_s³.
    """
    return np.where(x < 1e-4, x**2 * (1 / 2 - 2 * x / 3), np.log1p(x) - x / (1 + x))[()]


def nfw_radius_at(mean_density: Real) -> Real:
    """Solves Equation 13 of the paper, a·x³ = ln(1 + x) − x/(1 + x), for an NFW halo's tidal radius.

    Args:
        mean_density: The coefficient a, which is the mean density within that radius over 3·ρs.

    Returns:
        x = r/r_s.
    """
    x = 1 / (2 * mean_density + np.cbrt(mean_density))
    for _ in range(8):  # Newton's method in the logarithms, where the slope stays between −1 and −3.
        mass = nfw_mass(x)
        x = x * (mass / (x**3 * mean_density)) ** (1 / (3 - (x / (1 + x)) ** 2 / mass))
    return x


class TruncatedNFW(Subhalo):
    """An NFW density times r_t²/(r² + r_t²) (Baltz, Marshall & Oguri 2009). Give one of `r_t` and `r0`.

    Args:
        kappa_s: The strength, ρs·r_s/Σcr.
        r_s: The scale radius, in arcsec.
        r0: The 3-D distance to the host, in arcsec.
    """

    examples = ({"kappa_s": 0.05, "r_s": 0.4, "r_t": 1.3}, {"kappa_s": 0.05, "r_s": 0.4, "r0": 1.5})

    profile: Literal["truncated_nfw"] = "truncated_nfw"
    kappa_s: float = Field(gt=0)
    r_s: float = Field(gt=0)
    r0: float | None = Field(default=None, gt=0)

    _one_truncation = model_validator(mode="after")(_with_one_truncation)

    def truncated_by(self, host: PowerLaw) -> Self:
        """As for a cuspy halo: where its mean density falls to an isothermal host's within `r0`."""
        if self.r0 is None:
            return self
        x = nfw_radius_at(host.b * self.r_s / (2 * np.pi * self.kappa_s * self.r0**2))
        return self.model_copy(update={"r_t": x * self.r_s, "r0": None})

    def radial_convergence(self, radius: Real) -> Real:
        return self.kappa_s * _nfw_projection(self.tidal_radius / self.r_s).surface_density(radius / self.r_s)

    def enclosed_mass(self, radius: Real) -> Real:
        projection = _nfw_projection(self.tidal_radius / self.r_s)
        return self.kappa_s * self.r_s**2 * projection.enclosed_mass(radius / self.r_s)

    def total_mass(self) -> float:
        tau = self.tidal_radius / self.r_s
        shape = tau**2 / (tau**2 + 1) ** 2 * ((tau**2 - 1) * np.log(tau) + tau * math.pi - tau**2 - 1)
        return 4 * math.pi * self.kappa_s * self.r_s**2 * shape


# In units of the aperture: how far out the mass's growth is measured, and the tidal radii that `extent` spans.
_OUTER_APERTURE, _LN_TIDAL_RADII = 3.0, np.linspace(math.log(0.15), math.log(20), 200)


class ApertureCusp(Subhalo):
    """A `CuspyHalo` that is given by what an image fixes: its mass within an aperture, and how that grows beyond it.

    Give one of `r_t` and `extent`.

    Args:
        kappa_mean: The strength: the mean convergence within the aperture.
        aperture: Its radius, in arcsec.
        gamma: The inner log-slope of the density. At 2 the halo is a pseudo-Jaffe.
        extent: From 0, where `r_t` is 0.15 apertures, to 1, where it is 20. It is linear in the logarithm of the mass
            within three apertures.
    """

    examples = (
        *({"kappa_mean": 0.2, "aperture": 0.15, "gamma": gamma, "extent": 0.4} for gamma in (0.5, 1.3, 2.5)),
        {"kappa_mean": 0.2, "aperture": 0.15, "gamma": 2, "r_t": 0.4},
    )

    profile: Literal["aperture_cusp"] = "aperture_cusp"
    kappa_mean: float = Field(gt=0)
    aperture: float = Field(gt=0)
    gamma: float = Field(ge=0, lt=3)
    extent: float | None = Field(default=None, ge=0, le=1)

    @model_validator(mode="after")
    def _has_one_truncation(self) -> Self:
        if (self.r_t is None) == (self.extent is None):
            raise ValueError("give exactly one of r_t and extent")
        return self

    def _extents(self) -> np.ndarray:
        mass, radii = _cuspy_projection(self.gamma).enclosed_mass, np.exp(-_LN_TIDAL_RADII)
        growth = np.log(mass(_OUTER_APERTURE * radii) / mass(radii))
        return (growth - growth[0]) / (growth[-1] - growth[0])

    def truncated_by(self, host: PowerLaw) -> Self:
        """The host has no part in it."""
        if self.extent is None:
            return self
        r_t = self.aperture * math.exp(np.interp(self.extent, self._extents(), _LN_TIDAL_RADII))
        return self.model_copy(update={"r_t": r_t, "extent": None})

    def by_extent(self) -> Self:
        """Undoes `truncated_by`.

        Returns:
            This halo with `extent` in place of `r_t`, or the nearest that there is.
        """
        extent = np.interp(math.log(self.tidal_radius / self.aperture), _LN_TIDAL_RADII, self._extents())
        return self.model_copy(update={"r_t": None, "extent": float(extent)})

    def _as_cuspy(self) -> CuspyHalo:
        unit = CuspyHalo.model_construct(x=self.x, y=self.y, kappa0=1.0, gamma=self.gamma, r_t=self.r_t)
        return unit.model_copy(update={"kappa0": self.kappa_mean / unit.mean_convergence(self.aperture)})

    def radial_convergence(self, radius: Real) -> Real:
        return self._as_cuspy().radial_convergence(radius)

    def enclosed_mass(self, radius: Real) -> Real:
        return self._as_cuspy().enclosed_mass(radius)

    def total_mass(self) -> float:
        return self._as_cuspy().total_mass()


def profile_of(entry: Any) -> type[Subhalo]:
    """Looks up the profile that a subhalo's entry in a file names.

    Args:
        entry: A dict with a `profile` key.

    Returns:
        Its class.
    """
    name = entry.get("profile") if isinstance(entry, dict) else None
    if not isinstance(name, str) or name not in PROFILES:
        raise ValueError(
            f"profile must be one of {', '.join(PROFILES)}, or come from a file listed under `profiles`"
            + (f" (got {name!r:.60})" if isinstance(entry, dict) else "")
        )
    return PROFILES[name]


AnySubhalo = Annotated[
    SerializeAsAny[Subhalo],
    BeforeValidator(lambda given: given if isinstance(given, Subhalo) else profile_of(given).model_validate(given)),
]
"""The type of a field that takes a subhalo of any profile, or its entry in a file."""
