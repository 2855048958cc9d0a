"""QLens's profiles, under the names of 2017 and of today. Angles are from y, and `b` is a mean radius."""

import numpy as np

from sublens.errors import InputError
from sublens.exchange._fields import (
    UNTRUNCATED_ARCSEC,
    Context,
    Fields,
    Profiles,
    QLensVersion,
    check_core,
    check_round,
    ellipse,
    nfw,
    nfw_of_mass,
    polar_shear,
    pseudo_jaffe,
)
from sublens.lens.arrays import Real


def version_by_names(*parts: Fields) -> QLensVersion | None:
    """QLens gave its profiles these names after it had changed the shear's angle."""
    return "current" if any(part.get("profile") in ("sple", "dpie") for part in parts) else None


def _given(*choices: dict[str, Real | None]) -> dict[str, Real]:
    """The one set of parameters that is there."""
    stated = {name: value for choice in choices for name, value in choice.items() if value is not None}
    if not any(stated.keys() == choice.keys() for choice in choices):
        raise InputError(f"give either {', or '.join(' and '.join(choice) for choice in choices)}")
    return stated


def _power_law(
    b: Real,
    alpha: Real | None = None,
    q: Real | None = None,
    theta: Real | None = None,
    xc: Real = 0.0,
    yc: Real = 0.0,
    s: Real = 0.0,
    gamma: Real | None = None,
    e1: Real | None = None,
    e2: Real | None = None,
) -> Fields:
    check_core(s)
    slope, shape = _given({"alpha": alpha}, {"gamma": gamma}), _given({"q": q, "theta": theta}, {"e1": e1, "e2": e2})
    if e1 is not None and e2 is not None:
        # Their size is 1 − q.
        shape = ellipse(e1, e2) | {"q": 1 - np.hypot(e1, e2)}
    return {"b": b, "alpha": slope["alpha"] if gamma is None else gamma - 1, "x": xc, "y": yc} | shape


def _shear(
    shear1: Real | None = None,
    shear2: Real | None = None,
    shear: Real | None = None,
    theta: Real | None = None,
    theta_shear: Real | None = None,
    theta_pert: Real | None = None,
    xc: Real = 0.0,
    yc: Real = 0.0,
    *,
    context: Context | None,
) -> Fields:
    """Its centre only adds a constant to the deflection."""
    angles = {"theta": theta, "theta_shear": theta_shear, "theta_pert": theta_pert}
    given = _given({"shear1": shear1, "shear2": shear2}, *({"shear": shear, key: angles[key]} for key in angles))
    if shear is None:
        return {"gamma1": shear1, "gamma2": shear2}
    version = context and context.qlens_version
    ((key, angle),) = (item for item in given.items() if item[0] in angles)
    if key != "theta_pert" and not version:
        raise InputError(
            f"{key} was the perturber's angle in the QLens of 2017, and is the shear's own today, 90 degrees from it;"
            " set qlens_version to 2017 or current"
        )
    is_the_perturbers = key == "theta_pert" or version != "current"
    return polar_shear(shear, np.radians(angle if is_the_perturbers else angle + 90))


def _perturber(shear: Real, theta: Real, *, context: Context | None) -> Fields:
    if context and context.qlens_version == "current":
        raise InputError("in today's QLens, give `profile: shear` with theta_shear or theta_pert, as its output has it")
    return polar_shear(shear, np.radians(theta))


def _dpie(
    xc: Real,
    yc: Real,
    b: Real | None = None,
    a: Real | None = None,
    s: Real = 0.0,
    mtot: Real | None = None,
    a_kpc: Real | None = None,
    s_kpc: Real = 0.0,
    q: Real = 1.0,
    theta: Real = 0.0,
    *,
    context: Context,
) -> Fields:
    check_round(q)
    given = _given({"b": b}, {"b": b, "a": a}, {"mtot": mtot, "a_kpc": a_kpc})
    if mtot is not None:
        distances = context.distances
        a, s = given["a_kpc"] / distances.kpc_per_arcsec, s_kpc / distances.kpc_per_arcsec
        b = mtot / (np.pi * distances.critical_density_msun_arcsec2 * (a - s))
    return pseudo_jaffe(b, a, xc, yc, s)


def _nfw(
    xc: Real,
    yc: Real,
    ks: Real | None = None,
    rs: Real | None = None,
    mvir: Real | None = None,
    c: Real | None = None,
    q: Real = 1.0,
    theta: Real = 0.0,
    *,
    context: Context,
) -> Fields:
    check_round(q)
    given = _given({"ks": ks, "rs": rs}, {"mvir": mvir, "c": c})
    if mvir is None:
        return nfw(given["ks"], given["rs"], UNTRUNCATED_ARCSEC, xc, yc)
    return nfw_of_mass(mvir, given["c"], context.redshifts, context.cosmology, xc, yc)


PROFILES: Profiles = {
    "host": {"alpha": _power_law, "sple": _power_law},
    "shear": {"shear": _shear, "components": _shear, "perturber": _perturber},
    "subhalos": {"pjaffe": _dpie, "dpie": _dpie, "nfw": _nfw},
}
