"""NFW halos as simulations describe them: by their mass M200 and their concentration."""

from typing import Literal

import numpy as np
from pydantic import Field

from sublens.lens.arrays import Real
from sublens.lens.distances import Cosmology, Distances, Redshifts
from sublens.lens.subhalos import Subhalo, TruncatedNFW, nfw_mass, nfw_radius_at

__all__ = ["NFW200", "mass_and_concentration", "nfw_halos", "nfw_in_kpc"]

_NEEDS_DISTANCES = "an NFW200 halo needs distances: use Lens.perturbers or in_angles(redshifts, cosmology)"


def nfw_in_kpc(m200: Real, concentration: Real, critical_density: float) -> tuple[Real, Real]:
    """The scales of an NFW halo.

    Args:
        m200: The mass in M☉ within the sphere whose mean density is 200 times the universe's critical density.
        concentration: That sphere's radius r200, over r_s.
        critical_density: The universe's, in M☉/kpc³.

    Returns:
        r_s in kpc, and ρs·r_s in M☉/kpc².
    """
    r_s = np.cbrt(3 * m200 / (800 * np.pi * critical_density)) / concentration
    return r_s, m200 / (4 * np.pi * r_s**2 * nfw_mass(concentration))


def nfw_halos(
    m200: Real, concentration: Real, redshift: float, cosmology: Cosmology, distances: Distances
) -> TruncatedNFW:
    """Turns masses into angles.

    Args:
        m200, concentration: As for `nfw_in_kpc`. They may be arrays.
        redshift, cosmology, distances: Those of the halos' plane.

    Returns:
        A halo at the origin that is truncated at r200. Its fields are arrays if the arguments are.
    """
    r_s, density = nfw_in_kpc(m200, concentration, cosmology.critical_density_msun_kpc3(redshift))
    r_s, kappa_s = r_s / distances.kpc_per_arcsec, density / distances.critical_density_msun_kpc2
    return TruncatedNFW.model_construct(kappa_s=kappa_s, r_s=r_s, r_t=concentration * r_s, x=0.0, y=0.0)


def _plane_of(halo: Subhalo, redshifts: Redshifts, cosmology: Cosmology) -> tuple[float, Distances]:
    redshift = halo.redshift or redshifts.lens
    return redshift, Distances.between(Redshifts(lens=redshift, source=redshifts.source), cosmology)


def mass_and_concentration(halo: TruncatedNFW, redshifts: Redshifts, cosmology: Cosmology) -> tuple[Real, Real]:
    """Undoes `nfw_halos`.

    Args:
        halo: Its fields may be arrays.
        redshifts, cosmology: Those of its lens.

    Returns:
        The M200 in M☉, and the concentration, that it would have with no truncation.
    """
    redshift, distances = _plane_of(halo, redshifts, cosmology)
    r_s, threshold = halo.r_s * distances.kpc_per_arcsec, 200 * cosmology.critical_density_msun_kpc3(redshift)
    concentration = nfw_radius_at(threshold * r_s / (3 * halo.kappa_s * distances.critical_density_msun_kpc2))
    return 4 / 3 * np.pi * threshold * (concentration * r_s) ** 3, concentration


class NFW200(Subhalo):
    """A `TruncatedNFW` that is given by its mass and its concentration. With no `r_t`, it is truncated at r200.

    Its lens must have `redshifts`, and holds it in angles among its `perturbers`.

    Args:
        m200, concentration: As for `nfw_in_kpc`, before the truncation.
    """

    examples = ({"m200": 1e10, "concentration": 12}, {"m200": 2e9, "concentration": 150, "r_t": 0.6})
    strengths = (1e7, 1e12)

    profile: Literal["nfw200"] = "nfw200"
    m200: float = Field(gt=0)
    concentration: float = Field(gt=0)

    def in_angles(self, redshifts: Redshifts | None, cosmology: Cosmology) -> TruncatedNFW:
        assert redshifts, "a lens that has one of these has redshifts"
        redshift, distances = _plane_of(self, redshifts, cosmology)
        halo = nfw_halos(self.m200, self.concentration, redshift, cosmology, distances)
        r_t = halo.r_t if self.r_t is None else self.r_t
        return halo.model_copy(update={"x": self.x, "y": self.y, "r_t": r_t, "redshift": self.redshift})

    def radial_convergence(self, radius: Real) -> Real:
        raise ValueError(_NEEDS_DISTANCES)

    def enclosed_mass(self, radius: Real) -> Real:
        raise ValueError(_NEEDS_DISTANCES)

    def total_mass(self) -> float:
        raise ValueError(_NEEDS_DISTANCES)
