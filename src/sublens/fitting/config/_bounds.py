"""Priors as users write them. This needs no data, so a config can be checked before any work."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Annotated, Any, Self

from pydantic import Discriminator, Field, Tag, model_validator
from pydantic.fields import FieldInfo

from sublens._util.validation import Interval, Settings, validate
from sublens.errors import InputError
from sublens.lens.further_sources import FurtherSource
from sublens.lens.host import PowerLaw
from sublens.lens.model import Lens
from sublens.lens.neighbours import Neighbour
from sublens.lens.nfw import NFW200
from sublens.lens.parameters import (
    NEIGHBOUR_FIELDS,
    SOURCE_FIELDS,
    neighbour_parameter,
    parameters_of,
    source_parameter,
    subhalo_parameter,
    with_parameters,
)
from sublens.lens.subhalos import PROFILES, Subhalo

# A Gaussian with no range is cut this many σ from its mean.
_DEFAULT_RANGE_SIGMAS = 5.0
# Its mean may lie this many σ outside the values that it can take.
_FURTHEST_MEAN = 3.0
# A limit that is itself forbidden, as b = 0 is, is kept at this fraction of σ.
_CLEARANCE = 1e-4
# With e1 and e2 both this large, q is just above its least value.
_LARGEST_ELLIPTICITY = 0.69


class Gaussian(Settings):
    """A normal prior. It is in the value itself, even for a parameter whose interval would be uniform in the logarithm.

    Args:
        mean, sigma: In the parameter's units.
        range: The interval outside which the prior is zero. By default it is mean ± 5σ, cut to what the parameter
            allows.
    """

    mean: float
    sigma: float = Field(gt=0)
    range: Interval | None = None

    @model_validator(mode="after")
    def _reaches_its_range(self) -> Self:
        if self.range and not _mean_is_near(self, *self.range):
            raise ValueError(
                f"the mean, {self.mean:g}, is over {_FURTHEST_MEAN:g}σ outside the range {list(self.range)}"
            )
        if self.mean + self.sigma == self.mean:
            raise ValueError(f"sigma is too small to tell from 0 (got {self.sigma:g}); one number fixes a parameter")
        return self

    def penalty(self, value: float) -> float:
        """What this prior adds to −2 ln p.

        Args:
            value: In the parameter's units.

        Returns:
            ((value − mean)/σ)².
        """
        return ((value - self.mean) / self.sigma) ** 2


def _mean_is_near(prior: Gaussian, low: float, high: float) -> bool:
    return low - _FURTHEST_MEAN * prior.sigma <= prior.mean <= high + _FURTHEST_MEAN * prior.sigma


Bound = float | tuple[float, float] | Gaussian
Bounds = Mapping[str, Bound]
"""Each parameter's prior is an interval, a Gaussian, or one number that fixes it."""
# The kind of prior is chosen before it is validated, so that an error describes only the kind that the user wrote.
BoundEntry = Annotated[
    Annotated[Interval | float, Tag("[uniform]")] | Annotated[Gaussian, Tag("[gaussian]")],
    Discriminator(lambda given: "[gaussian]" if isinstance(given, dict | Gaussian) else "[uniform]"),
]
"""This is the type of a `Bound` in a settings file."""
MULTIPOLE_BOUNDS: dict[str, Bound] = dict.fromkeys(("a3", "b3", "a4", "b4"), (-0.1, 0.1))
ELLIPTICITY_BOUNDS: dict[str, Bound] = dict.fromkeys(("e1", "e2"), (-0.4, 0.4))


def interval_of(bound: Bound) -> tuple[float, float] | None:
    """Returns the interval in which the prior is not zero, or None for a fixed number.

    A Gaussian is cut to its parameter's allowed values only if it came from `Parameter.bound_in`.
    """
    if isinstance(bound, Gaussian):
        reach = _DEFAULT_RANGE_SIGMAS * bound.sigma
        return bound.range or (bound.mean - reach, bound.mean + reach)
    return bound if isinstance(bound, tuple) else None


def with_slope_held(bounds: Bounds, near: float = 1.0) -> Bounds:
    """Returns the bounds with the host's slope fixed, as close to `near` as its prior allows."""
    interval = interval_of(bounds["alpha"])
    return {**bounds, "alpha": min(max(near, interval[0]), interval[1])} if interval else bounds


def as_written(bounds: Bounds) -> dict[str, Any]:
    """Returns the priors in a form that JSON can hold."""
    return {
        name: bound.model_dump(exclude_none=True) if isinstance(bound, Gaussian) else bound
        for name, bound in bounds.items()
    }


def _limits_of(field: FieldInfo) -> tuple[float, float]:
    def stated(*kinds: str) -> list[float]:
        return [getattr(rule, kind) for rule in field.metadata for kind in kinds if hasattr(rule, kind)]

    return max(stated("gt", "ge"), default=-math.inf), min(stated("lt", "le"), default=math.inf)


_HOST_LIMITS = {name: _limits_of(field) for name, field in PowerLaw.model_fields.items()} | dict.fromkeys(
    ELLIPTICITY_BOUNDS, (-_LARGEST_ELLIPTICITY, _LARGEST_ELLIPTICITY)
)
# By their names in the first neighbour and the first of the further sources.
_PART_LIMITS = {
    neighbour_parameter(field, 0): _limits_of(Neighbour.model_fields[field]) for field in NEIGHBOUR_FIELDS
} | {source_parameter(field, 0): _limits_of(FurtherSource.model_fields[field]) for field in SOURCE_FIELDS}
_PART_LIMITS |= {neighbour_parameter(field, 0): _HOST_LIMITS[field] for field in ELLIPTICITY_BOUNDS}


def _unnumbered(name: str) -> str:
    return re.sub(r"_([2-9]|[1-9]\d+)$", "", name)


@dataclass(frozen=True)
class Parameter:
    """Describes a parameter. Its name is not enough: `m_200` may be a profile's field, or subhalo 200's `m`."""

    name: str
    base_name: str
    """This is the name that it would have in the first subhalo or λ. Neighbours and further sources share none."""
    strengths: tuple[float, float] | None = None
    """This is its default prior, if it is a subhalo's strength."""
    limits: tuple[float, float] | None = None
    """These are the least and greatest values that a subhalo's profile, a neighbour or a further source allows."""
    is_concentration: bool = False

    @classmethod
    def of_subhalo(cls, profile: type[Subhalo], field: str, index: int) -> Self:
        return cls(
            subhalo_parameter(field, index),
            subhalo_parameter(field, index=0),
            strengths=profile.strengths if field == profile.strength_field() else None,
            limits=_limits_of(profile.model_fields[field]),
            is_concentration=(profile, field) == (NFW200, "concentration"),
        )

    @property
    def is_logarithmic(self) -> bool:
        """Whether an interval is uniform in the logarithm: λ, radii, a concentration, and every strength but b_s."""
        is_scale = self.base_name in ("regularization", "r0") or self.base_name.startswith("r_")
        return is_scale or self.is_concentration or (bool(self.strengths) and self.base_name != "b_s")

    def bound_in(self, bounds: Bounds) -> Bound | None:
        """Returns its prior, with any Gaussian's range filled in. A later subhalo may share the first one's."""
        bound = bounds.get(self.name, bounds.get(self.base_name))
        return self._with_range(bound) if isinstance(bound, Gaussian) and bound.range is None else bound

    def _with_range(self, prior: Gaussian) -> Gaussian:
        least, most = self.limits or _HOST_LIMITS.get(self.name, (-math.inf, math.inf))
        if self.is_logarithmic:
            least = max(least, 0.0)
        if not _mean_is_near(prior, least, most):
            raise InputError(
                f"priors: {self.name} lies between {least:g} and {most:g}, "
                f"and a mean of {prior.mean:g} is over {_FURTHEST_MEAN:g}σ outside that"
            )
        clearance, reach = _CLEARANCE * min(prior.sigma, 1.0), _DEFAULT_RANGE_SIGMAS * prior.sigma
        # A round galaxy is allowed, and is where a search starts.
        highest = most if self.name == "q" or _unnumbered(self.name) == "q_n" else most - clearance
        ends = max(prior.mean - reach, least + clearance), min(prior.mean + reach, highest)
        return prior.model_copy(update={"range": ends})

    def median_of(self, bound: Bound) -> float:
        """Returns the prior's median."""
        if isinstance(bound, Gaussian):
            normal = NormalDist(bound.mean, bound.sigma)
            return normal.inv_cdf(sum(map(normal.cdf, interval_of(bound) or ())) / 2)
        if not isinstance(bound, tuple):
            return bound
        return math.sqrt(bound[0] * bound[1]) if self.is_logarithmic and bound[0] > 0 else sum(bound) / 2


def parameters_to_fit(lens: Lens, hyperparameters: Iterable[str] = ("regularization",)) -> list[Parameter]:
    """Lists the lens's parameters in the order of `parameters_of`, and then each source's λ."""
    smooth = parameters_of(lens.with_subhalos())
    known = {name: Parameter(name, name, limits=_PART_LIMITS.get(_unnumbered(name))) for name in smooth}
    for index, subhalo in enumerate(lens.subhalos):
        for field in type(subhalo).model_fields:
            parameter = Parameter.of_subhalo(type(subhalo), field, index)
            if field == "redshift" and lens.redshifts:
                parameter = replace(parameter, limits=(0.0, lens.redshifts.source))
            if field != "profile" and known.setdefault(parameter.name, parameter) is not parameter:
                raise InputError(f"{parameter.name} would name two parameters; rename that field of your profile")
    return [
        *map(known.__getitem__, parameters_of(lens)),
        *(Parameter(name, "regularization") for name in hyperparameters),
    ]


def with_multipoles(bounds: Bounds, free: bool) -> dict[str, Bound]:
    """Adds uniform priors for the multipoles that have none, if they are to be `free`."""
    return {**(MULTIPOLE_BOUNDS if free else {}), **bounds}


def _may_be_added(name: str) -> bool:
    """A fit adds subhalos, neighbours and sources, so priors may name those that the lens does not yet have."""
    fields = {field for kind in PROFILES.values() for field in kind.model_fields} - {"profile"}
    of_the_first = {subhalo_parameter(field, index=0) for field in fields} | _PART_LIMITS.keys()
    return name in of_the_first or _unnumbered(name) in of_the_first


def _extreme_values(chosen: Mapping[str, Bound], end: int) -> dict[str, float]:
    """Puts every parameter at its prior's low (0) or high (1) end, and e1 and e2 where the host is flattest."""
    values = {}
    for name, bound in chosen.items():
        if interval := interval_of(bound):
            values[name] = max(map(abs, interval)) if name in ELLIPTICITY_BOUNDS else interval[end]
        elif not isinstance(bound, tuple | Gaussian):
            values[name] = bound
    return values


def check_bounds(lens: Lens, bounds: Bounds, hyperparameters: Iterable[str] = ("regularization",)) -> None:
    """Refuses priors that name no parameter, or that give an invalid lens at either end."""
    parameters = {parameter.name: parameter for parameter in parameters_to_fit(lens, hyperparameters)}
    if unknown := [name for name in bounds if name not in parameters and not _may_be_added(name)]:
        raise InputError(f"priors: unknown parameter {unknown[0]!r}; allowed: {', '.join(parameters)}")
    if {"e1", "e2"} & set(bounds):
        if {"q", "theta"} & set(bounds):
            raise InputError("priors: give e1 and e2, or q and theta, and not both kinds")
        bounds = {**ELLIPTICITY_BOUNDS, **bounds}
    for name in bounds:
        if _unnumbered(name) in ("e1_n", "e2_n") and {f"q{name[2:]}", f"theta{name[2:]}"} & set(bounds):
            raise InputError(f"priors: give a neighbour's e1_n and e2_n, or its q_n and theta_n, and not both ({name})")
    chosen = {name: bound for name, each in parameters.items() if (bound := each.bound_in(bounds)) is not None}
    for end in (0, 1):
        values = _extreme_values(chosen, end)
        validate(Lens, with_parameters(lens, values).model_dump(), "priors")
        for name, value in values.items():
            needs_logarithm = interval_of(chosen[name]) or parameters[name].base_name == "regularization"
            if parameters[name].is_logarithmic and needs_logarithm and value <= 0:
                raise InputError(f"priors: {name} must be above 0 (got {value})")
