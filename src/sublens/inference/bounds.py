"""Priors as users write them. This needs no data, so a config can be checked before any work."""

import re
from collections.abc import Mapping

from sublens.errors import InputError
from sublens.lens.model import Lens
from sublens.lens.subhalos import PROFILES
from sublens.parameters import parameters_of, subhalo_parameter, with_parameters
from sublens.validation import validate

Bounds = Mapping[str, float | tuple[float, float]]
"""For each name an interval, or one number that fixes it."""
MULTIPOLE_BOUNDS: dict[str, float | tuple[float, float]] = dict.fromkeys(("a3", "b3", "a4", "b4"), (-0.1, 0.1))
ELLIPTICITY_BOUNDS = dict.fromkeys(("e1", "e2"), (-0.4, 0.4))


def with_multipoles(bounds: Bounds, free: bool = True) -> dict[str, float | tuple[float, float]]:
    return {**(MULTIPOLE_BOUNDS if free else {}), **bounds}


def family(name: str) -> str:
    """The name without a later subhalo's number."""
    return re.sub(r"_([2-9]|[1-9]\d+)$", "", name)


def subhalo_families() -> set[str]:
    return {subhalo_parameter(field, 0) for kind in PROFILES.values() for field in kind.model_fields} - {"profile"}


def is_logarithmic(name: str) -> bool:
    """Whether its prior is uniform in the logarithm: λ, radii, and every strength but the paper's b_s."""
    strengths = {kind.strength_field() for kind in PROFILES.values()} - {"b_s"}
    return family(name) in ("regularization", "r0", *strengths) or name.startswith("r_")


def bound_of(name: str, bounds: Bounds) -> float | tuple[float, float] | None:
    """A later subhalo shares the first one's priors, unless it has its own."""
    return bounds.get(name, bounds.get(family(name)))


def check_bounds(lens: Lens, bounds: Bounds) -> None:
    """Every name must be a parameter, and both ends must give a valid lens. Any subhalo's names are accepted."""
    known = [*parameters_of(lens), "regularization"]
    if unknown := [name for name in bounds if name not in known and family(name) not in subhalo_families()]:
        raise InputError(f"priors: unknown parameter {unknown[0]!r}; allowed: {', '.join(known)}")
    if {"e1", "e2"} & set(bounds):
        if {"q", "theta"} & set(bounds):
            raise InputError("priors: give e1 and e2, or q and theta, and not both kinds")
        bounds = {**ELLIPTICITY_BOUNDS, **bounds}
    chosen = {name: bound for name in known if (bound := bound_of(name, bounds)) is not None}
    for end in (0, 1):
        extreme = {name: bound[end] if isinstance(bound, tuple) else bound for name, bound in chosen.items()}
        # The shape is worst where both of its components are largest.
        extreme |= {
            name: max(map(abs, bound))
            for name, bound in chosen.items()
            if name in ELLIPTICITY_BOUNDS and isinstance(bound, tuple)
        }
        validate(Lens, with_parameters(lens, extreme).model_dump(), "priors")
        for name, value in extreme.items():
            if is_logarithmic(name) and value <= 0 and (isinstance(chosen[name], tuple) or name == "regularization"):
                raise InputError(f"priors: {name} must be above 0 (got {value})")
