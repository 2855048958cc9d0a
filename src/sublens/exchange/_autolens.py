"""PyAutoLens's profiles."""

from collections.abc import Callable

import numpy as np

from sublens.errors import InputError
from sublens.exchange._fields import (
    UNTRUNCATED_ARCSEC,
    Context,
    Fields,
    Profiles,
    ellipse,
    nfw,
    nfw_of_mass,
    pseudo_jaffe,
)
from sublens.lens.arrays import Real
from sublens.lens.distances import Cosmology, Distances

# Its profiles turn a mass into κs in this cosmology, whichever one the fit was given. The neutrinos count as matter.
_PLANCK15 = Cosmology(omega_m=0.3089, h=0.6774)
_SCATTER_DEX, _TRUNCATION_IN_R200 = 0.15, 2.0


def _power_law(
    einstein_radius: Real,
    ell_comps_0: Real,
    ell_comps_1: Real,
    slope: Real = 2.0,
    centre_0: Real = 0.0,
    centre_1: Real = 0.0,
) -> Fields:
    shape = ellipse(ell_comps_1, ell_comps_0)
    b = einstein_radius * np.sqrt(shape["q"]) * (2 / (1 + shape["q"])) ** (1 / (slope - 1))
    return {"b": b, "alpha": slope - 1, "x": centre_1, "y": centre_0} | shape


def _nfw(
    kappa_s: Real, scale_radius: Real, centre_0: Real, centre_1: Real, truncation_radius: Real = UNTRUNCATED_ARCSEC
) -> Fields:
    return nfw(kappa_s, scale_radius, truncation_radius, centre_1, centre_0)


def _duffy(m200: Real, redshift: float) -> Real:
    """Duffy et al.'s (2008) concentration."""
    return 5.71 * (1 + redshift) ** -0.47 * (m200 * _PLANCK15.h / 2e12) ** -0.084


def _ludlow(m200: Real, redshift: float) -> Real:
    from sublens.lens._cold_dark_matter import ludlow_concentration  # It brings in colossus.

    return ludlow_concentration(np.ravel(m200) * _PLANCK15.h, redshift).reshape(np.shape(m200))


def _by_mass(relation: Callable[[Real, float], Real], *, is_truncated: bool = False) -> Callable[..., Fields]:
    """An NFW halo on a relation between mass and concentration."""

    def fields(
        mass_at_200: Real,
        centre_0: Real,
        centre_1: Real,
        scatter_sigma: Real = 0.0,
        redshift_object: Real | None = None,
        redshift_source: Real | None = None,
        *,
        context: Context,
    ) -> Fields:
        own = context.redshifts
        for name, given, expected in (("object", redshift_object, own.lens), ("source", redshift_source, own.source)):
            if given is not None and not np.allclose(given, expected, rtol=0, atol=1e-3):
                raise InputError(
                    f"redshift_{name} must be the {expected} of `redshifts`, since there is one lens plane"
                )
        if not np.all((mass_at_200 > 1e3) & (mass_at_200 < 1e15)):
            raise InputError("mass_at_200 must lie between 1e3 and 1e15 Msun; for a logarithm, write 10**name")
        concentration = relation(mass_at_200, own.lens) * 10 ** (_SCATTER_DEX * scatter_sigma)
        halo = nfw_of_mass(mass_at_200, concentration, own, _PLANCK15, centre_1, centre_0)
        r200_kpc = concentration * halo["r_s"] * Distances.between(own, _PLANCK15).kpc_per_arcsec
        # It works out the truncation in kpc, and uses that number as arcsec. So that is the lens that was fitted.
        return halo | ({"r_t": _TRUNCATION_IN_R200 * r200_kpc} if is_truncated else {})

    return fields


PROFILES: Profiles = {
    "host": {"PowerLaw": _power_law, "Isothermal": _power_law},
    "shear": {"ExternalShear": lambda gamma_1, gamma_2: {"gamma1": gamma_1, "gamma2": gamma_2}},
    "subhalos": {
        "dPIEMassB0Sph": lambda b0, ra, rs, centre_0, centre_1: pseudo_jaffe(
            b0 * rs / (rs - ra), rs, centre_1, centre_0, ra
        ),
        "IsothermalSph": lambda einstein_radius, centre_0, centre_1: pseudo_jaffe(
            einstein_radius, UNTRUNCATED_ARCSEC, centre_1, centre_0
        ),
        "NFWSph": _nfw,
        "NFWTruncatedSph": _nfw,
        "NFWMCRLudlowSph": _by_mass(_ludlow),
        "NFWMCRScatterLudlowSph": _by_mass(_ludlow),
        "NFWMCRDuffySph": _by_mass(_duffy),
        "NFWTruncatedMCRLudlowSph": _by_mass(_ludlow, is_truncated=True),
        "NFWTruncatedMCRScatterLudlowSph": _by_mass(_ludlow, is_truncated=True),
        "NFWTruncatedMCRDuffySph": _by_mass(_duffy, is_truncated=True),
    },
}
