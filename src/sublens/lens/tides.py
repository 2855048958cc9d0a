"""An NFW subhalo of given v_max and r_max, truncated by an isothermal host."""

import math

from sublens.lens.arrays import Real
from sublens.lens.distances import GRAVITY_KPC_KM2_S2_PER_MSUN, Distances
from sublens.lens.subhalos import TruncatedNFW, nfw_mass, nfw_radius_at

__all__ = ["nfw_of_velocity", "tidal_coefficient", "tidal_nfw"]

_R_MAX_OVER_R_S = 2.16258


def tidal_coefficient(
    *, v_max_km_s: float, r_max_kpc: float, distance_kpc: float, host_b_arcsec: float, distances: Distances
) -> float:
    """Equation 14 of the paper. It is printed with 1/D_L, but its quoted radii, and the units, need D_L.

    Args:
        v_max_km_s: The subhalo's greatest circular velocity, in km/s.
        r_max_kpc: The radius at which it is reached, in kpc.
        distance_kpc: The 3-D distance to the host, in kpc.
        host_b_arcsec: The isothermal host's Einstein radius, in arcsec.
        distances: The scales of the lens plane.

    Returns:
        The coefficient of x³ in Equation 13, which `nfw_radius_at` solves.
    """
    return (
        9.8e-4
        * (distances.critical_density_msun_kpc2 / 1e9)
        * (r_max_kpc / (v_max_km_s / 10) / (distance_kpc / 100)) ** 2
        * host_b_arcsec
        * (distances.lens_kpc / 1e6)
    )


def nfw_of_velocity(v_max_km_s: Real, r_max_kpc: Real) -> tuple[Real, Real]:
    """The NFW halo that has a given peak in its circular velocity.

    Args:
        v_max_km_s, r_max_kpc: As for `tidal_coefficient`.

    Returns:
        r_s in kpc, and ρs·r_s in M☉/kpc².
    """
    r_s_kpc = r_max_kpc / _R_MAX_OVER_R_S
    mass_in_r_max = v_max_km_s**2 * r_max_kpc / GRAVITY_KPC_KM2_S2_PER_MSUN
    return r_s_kpc, mass_in_r_max / (4 * math.pi * r_s_kpc**2 * nfw_mass(_R_MAX_OVER_R_S))


def tidal_nfw(
    v_max_km_s: float, r_max_kpc: float, distance_kpc: float, host_b_arcsec: float, distances: Distances
) -> TruncatedNFW:
    """The subhalo of the paper's Figure 1.

    Args:
        v_max_km_s, r_max_kpc, distance_kpc, host_b_arcsec, distances: As for `tidal_coefficient`.

    Returns:
        The truncated subhalo, seen on the host's critical curve at (b, 0).
    """
    coefficient = tidal_coefficient(
        v_max_km_s=v_max_km_s,
        r_max_kpc=r_max_kpc,
        distance_kpc=distance_kpc,
        host_b_arcsec=host_b_arcsec,
        distances=distances,
    )
    truncation = nfw_radius_at(coefficient)
    r_s_kpc, surface_density = nfw_of_velocity(v_max_km_s, r_max_kpc)
    r_s = r_s_kpc / distances.kpc_per_arcsec
    kappa_s = surface_density / distances.critical_density_msun_kpc2
    return TruncatedNFW(kappa_s=kappa_s, r_s=r_s, r_t=truncation * r_s, x=host_b_arcsec, y=0.0)
