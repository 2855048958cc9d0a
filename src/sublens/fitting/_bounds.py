"""Priors as users write them. This needs no data, so a config can be checked before any work."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Self

from sublens._util.validation import validate
from sublens.errors import InputError
from sublens.lens.model import Lens
from sublens.lens.parameters import parameters_of, subhalo_parameter, with_parameters
from sublens.lens.subhalos import PROFILES, Subhalo

Bound = float | tuple[float, float]
Bounds = Mapping[str, Bound]
"""For each name an interval, or one number that fixes it."""
MULTIPOLE_BOUNDS: dict[str, Bound] = dict.fromkeys(("a3", "b3", "a4", "b4"), (-0.1, 0.1))
ELLIPTICITY_BOUNDS: dict[str, Bound] = dict.fromkeys(("e1", "e2"), (-0.4, 0.4))


@dataclass(frozen=True)
class Parameter:
    """What a name stands for. It comes from the lens, since the name cannot tell: `m_200` may be a profile's own."""

    name: str
    base_name: str
    """What it would be called in the first subhalo or source."""
    is_strength: bool = False

    @classmethod
    def of_subhalo(cls, profile: type[Subhalo], field: str, index: int) -> Self:
        return cls(
            subhalo_parameter(field, index), subhalo_parameter(field, index=0), field == profile.strength_field()
        )

    @property
    def is_logarithmic(self) -> bool:
        """Whether its prior is uniform in the logarithm: λ, radii, and every strength but the paper's b_s."""
        is_scale = self.base_name in ("regularization", "r0") or self.base_name.startswith("r_")
        return is_scale or (self.is_strength and self.base_name != "b_s")

    def bound_in(self, bounds: Bounds) -> Bound | None:
        """A later subhalo shares the first one's priors, unless it has its own."""
        return bounds.get(self.name, bounds.get(self.base_name))

    def middle_of(self, bound: Bound) -> float:
        """The prior's median."""
        if not isinstance(bound, tuple):
            return bound
        return math.sqrt(bound[0] * bound[1]) if self.is_logarithmic and bound[0] > 0 else sum(bound) / 2


def parameters_to_fit(lens: Lens, hyperparameters: Iterable[str] = ("regularization",)) -> list[Parameter]:
    """All that could be fitted, in the order of `parameters_of`, then each source's λ."""
    known = {name: Parameter(name, name) for name in parameters_of(lens.with_subhalos())}
    for index, subhalo in enumerate(lens.subhalos):
        for field in type(subhalo).model_fields:
            parameter = Parameter.of_subhalo(type(subhalo), field, index)
            if field != "profile" and known.setdefault(parameter.name, parameter) is not parameter:
                raise InputError(f"{parameter.name} would name two parameters; rename that field of your profile")
    return [
        *map(known.__getitem__, parameters_of(lens)),
        *(Parameter(name, "regularization") for name in hyperparameters),
    ]


def with_multipoles(bounds: Bounds, free: bool = True) -> dict[str, Bound]:
    return {**(MULTIPOLE_BOUNDS if free else {}), **bounds}


def subhalo_base_names() -> set[str]:
    """The parameters that a first subhalo can have, of any profile."""
    return {subhalo_parameter(field, index=0) for kind in PROFILES.values() for field in kind.model_fields} - {
        "profile"
    }


def _could_be_a_subhalos(name: str) -> bool:
    """A search adds subhalos as it goes, so priors may be given for those that the lens does not yet have."""
    return bool({name, re.sub(r"_([2-9]|[1-9]\d+)$", "", name)} & subhalo_base_names())


def _extreme_values(chosen: Mapping[str, Bound], end: int) -> dict[str, float]:
    """Every parameter at its prior's low or high end. The shape is worst where both its components are largest."""
    values = {}
    for name, bound in chosen.items():
        if isinstance(bound, tuple):
            values[name] = max(map(abs, bound)) if name in ELLIPTICITY_BOUNDS else bound[end]
        else:
            values[name] = bound
    return values


def check_bounds(lens: Lens, bounds: Bounds, hyperparameters: Iterable[str] = ("regularization",)) -> None:
    """Every name must be a parameter, and both ends must give a valid lens."""
    parameters = {parameter.name: parameter for parameter in parameters_to_fit(lens, hyperparameters)}
    if unknown := [name for name in bounds if name not in parameters and not _could_be_a_subhalos(name)]:
        raise InputError(f"priors: unknown parameter {unknown[0]!r}; allowed: {', '.join(parameters)}")
    if {"e1", "e2"} & set(bounds):
        if {"q", "theta"} & set(bounds):
            raise InputError("priors: give e1 and e2, or q and theta, and not both kinds")
        bounds = {**ELLIPTICITY_BOUNDS, **bounds}
    chosen = {name: bound for name, each in parameters.items() if (bound := each.bound_in(bounds)) is not None}
    for end in (0, 1):
        values = _extreme_values(chosen, end)
        validate(Lens, with_parameters(lens, values).model_dump(), "priors")
        for name, value in values.items():
            needs_logarithm = isinstance(chosen[name], tuple) or parameters[name].base_name == "regularization"
            if parameters[name].is_logarithmic and needs_logarithm and value <= 0:
                raise InputError(f"priors: {name} must be above 0 (got {value})")
