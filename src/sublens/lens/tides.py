"""An NFW subhalo of given v_max and r_max, truncated by an isothermal host."""

import math

from sublens.lens.distances import GRAVITY_KPC_KM2_S2_PER_MSUN, Distances
from sublens.lens.subhalos import TruncatedNFW, nfw_mass, nfw_radius_at

_R_MAX_OVER_R_S = 2.16258
# The coefficient of the paper's tidal equation, in the units of `tidal_nfw`'s `strength`.
_TIDAL_COEFFICIENT = 9.8e-4


def tidal_nfw(
    v_max_km_s: float, r_max_kpc: float, distance_kpc: float, host_b_arcsec: float, distances: Distances
) -> TruncatedNFW:
    """The subhalo at 3-D distance `distance_kpc`, seen on the host's critical curve at (b, 0).

    Its tidal radius solves a·x³ = ln(1 + x) − x/(1 + x) for x = r_t/r_s. The paper prints a ∝ 1/D_L, but
    its quoted radii, and the units, need a ∝ D_L.
    """
    strength = (
        _TIDAL_COEFFICIENT
        * (distances.critical_density_msun_kpc2 / 1e9)
        * (r_max_kpc / (v_max_km_s / 10) / (distance_kpc / 100)) ** 2
        * host_b_arcsec
        * (distances.lens_kpc / 1e6)
    )
    truncation = nfw_radius_at(strength)
    r_s_kpc = r_max_kpc / _R_MAX_OVER_R_S
    mass_in_r_max = v_max_km_s**2 * r_max_kpc / GRAVITY_KPC_KM2_S2_PER_MSUN
    scale_density = mass_in_r_max / (4 * math.pi * r_s_kpc**3 * nfw_mass(_R_MAX_OVER_R_S))
    r_s = r_s_kpc / distances.kpc_per_arcsec
    kappa_s = scale_density * r_s_kpc / distances.critical_density_msun_kpc2
    return TruncatedNFW(kappa_s=kappa_s, r_s=r_s, r_t=truncation * r_s, x=host_b_arcsec, y=0.0)
