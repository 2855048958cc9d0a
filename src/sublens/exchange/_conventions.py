"""Other codes' parameters, turned into ours.

Each function takes one profile's parameters under that code's own names, as numbers or as arrays of samples, and
returns the fields of our profile. The code's own x and y axes are kept.
"""

import inspect
from typing import Literal

import numpy as np

from sublens._util.messages import naming
from sublens.errors import InputError
from sublens.exchange import _autolens, _qlens
from sublens.exchange._fields import (
    UNTRUNCATED_ARCSEC,
    Context,
    Fields,
    Profiles,
    check_core,
    check_round,
    ellipse,
    nfw,
    polar_shear,
    pseudo_jaffe,
)
from sublens.lens.arrays import Real

Convention = Literal["sublens", "lenstronomy", "pyautolens", "qlens", "coolest"]


def _lenstronomy_epl(
    theta_E: Real, e1: Real, e2: Real, gamma: Real = 2.0, center_x: Real = 0.0, center_y: Real = 0.0
) -> Fields:
    return {"b": theta_E, "alpha": gamma - 1, "x": center_x, "y": center_y} | ellipse(e1, e2)


def _lenstronomy_nfw(
    alpha_Rs: Real, Rs: Real, center_x: Real, center_y: Real, r_trunc: Real = UNTRUNCATED_ARCSEC
) -> Fields:
    return nfw(alpha_Rs / (4 * Rs * (1 + np.log(0.5))), Rs, r_trunc, center_x, center_y)


def _coolest_pemd(
    theta_E: Real, q: Real, phi: Real, gamma: Real = 2.0, center_x: Real = 0.0, center_y: Real = 0.0, r_core: Real = 0.0
) -> Fields:
    check_core(r_core)
    return {"b": theta_E, "alpha": gamma - 1, "q": q, "theta": phi, "x": center_x, "y": center_y}


def _coolest_sphere(
    theta_E: Real, center_x: Real, center_y: Real, q: Real = 1.0, phi: Real = 0.0, gamma: Real = 2.0, r_core: Real = 0.0
) -> Fields:
    check_round(q)
    if np.any(gamma != 2):
        raise InputError(f"as a subhalo it must be isothermal (got gamma = {np.mean(gamma):g})")
    return pseudo_jaffe(theta_E, UNTRUNCATED_ARCSEC, center_x, center_y, r_core)


# A shear's origin only adds a constant to the deflection, which no critical curve sees.
PROFILES: dict[str, Profiles] = {
    "lenstronomy": {
        "host": {"EPL": _lenstronomy_epl, "PEMD": _lenstronomy_epl, "SIE": _lenstronomy_epl},
        "shear": {
            "SHEAR": lambda gamma1, gamma2, ra_0=0, dec_0=0: {"gamma1": gamma1, "gamma2": gamma2},
            "SHEAR_GAMMA_PSI": lambda gamma_ext, psi_ext, ra_0=0, dec_0=0: polar_shear(gamma_ext, psi_ext),
        },
        "subhalos": {
            "PJAFFE": lambda sigma0, Ra, Rs, center_x, center_y: pseudo_jaffe(
                2 * sigma0 * Ra * Rs / (Rs - Ra), Rs, center_x, center_y, Ra
            ),
            "SIS": lambda theta_E, center_x, center_y: pseudo_jaffe(theta_E, UNTRUNCATED_ARCSEC, center_x, center_y),
            "NFW": _lenstronomy_nfw,
            "TNFW": _lenstronomy_nfw,
        },
    },
    "pyautolens": _autolens.PROFILES,
    "qlens": _qlens.PROFILES,
    "coolest": {
        "host": dict.fromkeys(["PEMD", "SIE", "SPEMD", "NIE"], _coolest_pemd),
        "shear": {"ExternalShear": lambda gamma_ext, phi_ext: polar_shear(gamma_ext, np.radians(phi_ext - 90))},
        "subhalos": dict.fromkeys(["SIE", "NIE", "PEMD", "SPEMD"], _coolest_sphere),
    },
}


def convert(convention: Convention, part: str, given: Fields, context: Context | None = None) -> Fields:
    """`part` is host, shear or subhalos. `given` names its `profile`, unless the code's first is meant."""
    if convention == "sublens":
        return given
    profiles = PROFILES[convention][part]
    parameters = {key: value for key, value in given.items() if value is not None}
    name = parameters.pop("profile", next(iter(profiles)))
    if not isinstance(name, str) or name not in profiles:
        raise InputError(f"profile {name!r} is not one of {convention}'s that can be read: {', '.join(profiles)}")
    signature = inspect.signature(profiles[name])
    extra = {"context": context} if "context" in signature.parameters else {}
    signature = signature.replace(parameters=[each for each in signature.parameters.values() if each.name not in extra])
    try:
        signature.bind(**parameters)
    except TypeError as error:
        raise InputError(f"{name} takes {', '.join(signature.parameters)}; {error}") from None
    with np.errstate(all="ignore"), naming(name):
        return profiles[name](**parameters, **extra)
