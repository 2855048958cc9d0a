"""From redshifts to the scales that turn angles into kiloparsecs and solar masses."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

from pydantic import Field, model_validator
from scipy import constants
from scipy.integrate import quad
from scipy.optimize import brentq

from sublens._util.validation import Settings
from sublens.errors import InputError

__all__ = ["GRAVITY_KPC_KM2_S2_PER_MSUN", "Cosmology", "Distances", "Redshifts", "distance_ratio_of", "redshift_of"]

_RADIANS_PER_ARCSEC = constants.arcsec
_LIGHT_KM_S = constants.c / 1e3
# No light comes from beyond this redshift.
_LAST_SCATTERING = 1100.0
GRAVITY_KPC_KM2_S2_PER_MSUN = 1.3271244e20 / (1e3 * constants.parsec) / 1e6
"""Newton's constant, from the IAU's nominal GM☉ = 1.3271244e20 m³/s²."""


class Redshifts(Settings):
    """Where the lens and the source lie.

    Args:
        lens: The host's redshift.
        source: The source's, which must be higher.
    """

    lens: float = Field(gt=0)
    source: float = Field(gt=0)

    @model_validator(mode="after")
    def _source_behind_lens(self) -> Self:
        if self.source <= self.lens:
            raise ValueError(f"the source (z = {self.source}) must lie behind the lens (z = {self.lens})")
        return self


@lru_cache(maxsize=64)
def _comoving_hubble_lengths(omega_m: float, redshift: float) -> float:
    # One integral, where astropy.cosmology would add a second of imports to every job.
    return float(quad(lambda z: (omega_m * (1 + z) ** 3 + 1 - omega_m) ** -0.5, 0, redshift)[0])


class Cosmology(Settings):
    """Flat ΛCDM with no radiation. The defaults are the paper's.

    Args:
        omega_m: Ωm today.
        h: H0 over 100 km/s/Mpc.
    """

    omega_m: float = Field(default=0.315, gt=0, le=1)
    h: float = Field(default=0.673, gt=0, le=2)

    def comoving_distance_kpc(self, redshift: float) -> float:
        """The comoving distance along the line of sight.

        Args:
            redshift: Of its far end.

        Returns:
            The distance in kpc.
        """
        return _LIGHT_KM_S / (0.1 * self.h) * _comoving_hubble_lengths(self.omega_m, redshift)

    def critical_density_msun_kpc3(self, redshift: float) -> float:
        """The critical density of the universe.

        Args:
            redshift: At which it is wanted.

        Returns:
            The density in M☉/kpc³.
        """
        hubble_squared = (0.1 * self.h) ** 2 * (self.omega_m * (1 + redshift) ** 3 + 1 - self.omega_m)
        return 3 * hubble_squared / (8 * math.pi * GRAVITY_KPC_KM2_S2_PER_MSUN)


@dataclass(frozen=True)
class Distances:
    """The scales of one lens plane, for one source. `between` makes them.

    Args:
        lens_kpc: The angular-diameter distance to the lens, in kpc.
        critical_density_msun_kpc2: Σcr, in M☉/kpc².
    """

    lens_kpc: float
    critical_density_msun_kpc2: float

    @classmethod
    def between(cls, redshifts: Redshifts, cosmology: Cosmology | None = None) -> Self:
        """The scales for a lens and a source.

        Args:
            redshifts: Those of the two.
            cosmology: By default the paper's.

        Returns:
            The scales of the lens's plane.
        """
        comoving = (cosmology or Cosmology()).comoving_distance_kpc
        to_lens, to_source = comoving(redshifts.lens), comoving(redshifts.source)
        lens_kpc = to_lens / (1 + redshifts.lens)
        scale = _LIGHT_KM_S**2 / (4 * math.pi * GRAVITY_KPC_KM2_S2_PER_MSUN)
        return cls(lens_kpc, scale * to_source / ((to_source - to_lens) * lens_kpc))

    @property
    def kpc_per_arcsec(self) -> float:
        """The physical length, in kpc, that one arcsec spans in the lens plane."""
        return self.lens_kpc * _RADIANS_PER_ARCSEC

    @property
    def critical_density_msun_arcsec2(self) -> float:
        """Σcr in M☉/arcsec², which turns a profile's masses into M☉."""
        return self.critical_density_msun_kpc2 * self.kpc_per_arcsec**2


def distance_ratio_of(redshifts: Redshifts, further_redshift: float, cosmology: Cosmology | None = None) -> float:
    """How much more the host deflects the light of another source than that of the first.

    Args:
        redshifts: Those of the host and the first source.
        further_redshift: That of the other source, which must lie behind the host.
        cosmology: By default the paper's.

    Returns:
        η, the other source's D_ls/D_s over the first's.
    """
    if not redshifts.lens < further_redshift < math.inf:
        raise InputError(f"a source (z = {further_redshift}) must lie behind the lens (z = {redshifts.lens})")
    comoving = (cosmology or Cosmology()).comoving_distance_kpc
    to_lens = comoving(redshifts.lens)
    return (1 - to_lens / comoving(further_redshift)) / (1 - to_lens / comoving(redshifts.source))


def redshift_of(redshifts: Redshifts, distance_ratio: float, cosmology: Cosmology | None = None) -> float | None:
    """Undoes `distance_ratio_of`.

    Args:
        redshifts: Those of the host and the first source.
        distance_ratio: η of another source.
        cosmology: By default the paper's.

    Returns:
        That source's redshift, or None if none between the host and the microwave background gives this ratio.
    """

    def excess(redshift: float) -> float:
        return (distance_ratio_of(redshifts, redshift, cosmology) if redshift > redshifts.lens else 0) - distance_ratio

    if not excess(redshifts.lens) < 0 <= excess(_LAST_SCATTERING):
        return None
    return float(brentq(excess, redshifts.lens, _LAST_SCATTERING))
