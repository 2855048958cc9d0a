"""Other codes' parameters, turned into ours.

Each function takes one profile's parameters under that code's own names, as numbers or as arrays of samples, and
returns the fields of our profile. The code's own x and y axes are kept.
"""

import inspect
from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from sublens.errors import InputError
from sublens.lens.arrays import Real

Fields = dict[str, Any]
Convention = Literal["sublens", "lenstronomy", "pyautolens", "qlens", "coolest"]

UNTRUNCATED_ARCSEC = 1e6
"""The tidal radius that stands for none. Such a subhalo has no total mass to speak of."""
# A core lowers the mass within δθc by about its size over δθc.
_LARGEST_CORE_ARCSEC = 2e-3


def _ellipse(cosine: Real, sine: Real) -> Fields:
    """From (1 − q)/(1 + q) times the cosine and sine of twice the major axis's angle from x."""
    flattening = np.hypot(cosine, sine)
    return {"q": (1 - flattening) / (1 + flattening), "theta": np.degrees(np.arctan2(sine, cosine)) / 2 % 180 - 90}


def _polar_shear(size: Real, radians: Real) -> Fields:
    return {"gamma1": size * np.cos(2 * radians), "gamma2": size * np.sin(2 * radians)}


def _pseudo_jaffe(b_s: Real, r_t: Real, x: Real, y: Real, core: Real = 0.0) -> Fields:
    if np.any(core > _LARGEST_CORE_ARCSEC):
        raise InputError(f"a core of {np.max(core):g} arcsec is not negligible; at most {_LARGEST_CORE_ARCSEC} is")
    return {"profile": "pseudo_jaffe", "b_s": b_s, "r_t": r_t, "x": x, "y": y}


def _nfw(kappa_s: Real, r_s: Real, r_t: Real, x: Real, y: Real) -> Fields:
    return {"profile": "truncated_nfw", "kappa_s": kappa_s, "r_s": r_s, "r_t": r_t, "x": x, "y": y}


def _lenstronomy_epl(
    theta_E: Real, e1: Real, e2: Real, gamma: Real = 2.0, center_x: Real = 0.0, center_y: Real = 0.0
) -> Fields:
    return {"b": theta_E, "alpha": gamma - 1, "x": center_x, "y": center_y} | _ellipse(e1, e2)


def _lenstronomy_nfw(
    alpha_Rs: Real, Rs: Real, center_x: Real, center_y: Real, r_trunc: Real = UNTRUNCATED_ARCSEC
) -> Fields:
    return _nfw(alpha_Rs / (4 * Rs * (1 + np.log(0.5))), Rs, r_trunc, center_x, center_y)


def _autolens_power_law(
    einstein_radius: Real,
    ell_comps_0: Real,
    ell_comps_1: Real,
    slope: Real = 2.0,
    centre_0: Real = 0.0,
    centre_1: Real = 0.0,
) -> Fields:
    ellipse = _ellipse(ell_comps_1, ell_comps_0)
    b = einstein_radius * np.sqrt(ellipse["q"]) * (2 / (1 + ellipse["q"])) ** (1 / (slope - 1))
    return {"b": b, "alpha": slope - 1, "x": centre_1, "y": centre_0} | ellipse


def _autolens_nfw(
    kappa_s: Real, scale_radius: Real, centre_0: Real, centre_1: Real, truncation_radius: Real = UNTRUNCATED_ARCSEC
) -> Fields:
    return _nfw(kappa_s, scale_radius, truncation_radius, centre_1, centre_0)


def _coolest_pemd(
    theta_E: Real, q: Real, phi: Real, gamma: Real = 2.0, center_x: Real = 0.0, center_y: Real = 0.0
) -> Fields:
    return {"b": theta_E, "alpha": gamma - 1, "q": q, "theta": phi, "x": center_x, "y": center_y}


def _coolest_sphere(theta_E: Real, center_x: Real, center_y: Real, q: Real = 1.0, phi: Real = 0.0) -> Fields:
    if np.any(q != 1):
        raise InputError(f"a subhalo must be round (got q = {np.min(q):g} at phi = {np.mean(phi):g})")
    return _pseudo_jaffe(theta_E, UNTRUNCATED_ARCSEC, center_x, center_y)


# A shear's origin only adds a constant to the deflection, which no critical curve sees.
PROFILES: dict[str, dict[str, dict[str, Callable[..., Fields]]]] = {
    "lenstronomy": {
        "host": {"EPL": _lenstronomy_epl, "PEMD": _lenstronomy_epl, "SIE": _lenstronomy_epl},
        "shear": {
            "SHEAR": lambda gamma1, gamma2, ra_0=0, dec_0=0: {"gamma1": gamma1, "gamma2": gamma2},
            "SHEAR_GAMMA_PSI": lambda gamma_ext, psi_ext, ra_0=0, dec_0=0: _polar_shear(gamma_ext, psi_ext),
        },
        "subhalos": {
            "PJAFFE": lambda sigma0, Ra, Rs, center_x, center_y: _pseudo_jaffe(
                2 * sigma0 * Ra * Rs / (Rs - Ra), Rs, center_x, center_y, Ra
            ),
            "SIS": lambda theta_E, center_x, center_y: _pseudo_jaffe(theta_E, UNTRUNCATED_ARCSEC, center_x, center_y),
            "NFW": _lenstronomy_nfw,
            "TNFW": _lenstronomy_nfw,
        },
    },
    "pyautolens": {
        "host": {"PowerLaw": _autolens_power_law, "Isothermal": _autolens_power_law},
        "shear": {"ExternalShear": lambda gamma_1, gamma_2: {"gamma1": gamma_1, "gamma2": gamma_2}},
        "subhalos": {
            "dPIEMassB0Sph": lambda b0, ra, rs, centre_0, centre_1: _pseudo_jaffe(
                b0 * rs / (rs - ra), rs, centre_1, centre_0, ra
            ),
            "IsothermalSph": lambda einstein_radius, centre_0, centre_1: _pseudo_jaffe(
                einstein_radius, UNTRUNCATED_ARCSEC, centre_1, centre_0
            ),
            "NFWSph": _autolens_nfw,
            "NFWTruncatedSph": _autolens_nfw,
        },
    },
    # As the paper used it: angles from y, and the shear's angle that of the distant perturber.
    "qlens": {
        "host": {
            "alpha": lambda b, alpha, q, theta, xc=0.0, yc=0.0: {
                "b": b,
                "alpha": alpha,
                "q": q,
                "theta": theta,
                "x": xc,
                "y": yc,
            }
        },
        "shear": {
            "components": lambda shear1, shear2: {"gamma1": shear1, "gamma2": shear2},
            "perturber": lambda shear, theta: _polar_shear(shear, np.radians(theta)),
        },
        "subhalos": {"pjaffe": lambda b, xc, yc, a=None, s=0.0: _pseudo_jaffe(b, a, xc, yc, s)},
    },
    "coolest": {
        "host": {"PEMD": _coolest_pemd, "SIE": _coolest_pemd},
        "shear": {"ExternalShear": lambda gamma_ext, phi_ext: _polar_shear(gamma_ext, np.radians(phi_ext - 90))},
        "subhalos": {"SIE": _coolest_sphere},
    },
}


def convert(convention: Convention, part: str, given: Fields) -> Fields:
    """`part` is host, shear or subhalos. `given` names its `profile`, unless the code's first is meant."""
    if convention == "sublens":
        return given
    profiles, parameters = PROFILES[convention][part], dict(given)
    name = parameters.pop("profile", next(iter(profiles)))
    if name not in profiles:
        raise InputError(f"profile {name!r} is not one of {convention}'s that can be read: {', '.join(profiles)}")
    signature = inspect.signature(profiles[name])
    try:
        signature.bind(**parameters)
    except TypeError as error:
        raise InputError(f"{name} takes {', '.join(signature.parameters)}; {error}") from None
    with np.errstate(all="ignore"):
        return profiles[name](**parameters)
