"""A lens as named numbers: `b`, `alpha`, …, `gamma1`, `gamma2`, then each neighbour's, further source's and subhalo's.

A neighbour has `b_n`, `x_n`, `y_n`, `q_n` and `theta_n`. A further source has `distance_ratio`, `b_source`,
`dx_source`, `dy_source`, `e1_source` and `e2_source`. A subhalo's centre is `x_s`, `y_s`. The names of the second of
each kind end in `_2`, and so on. The shape of the host or a neighbour may also be given as
e1 + i·e2 = (1 − q)/(1 + q)·exp 2iθ.
"""

import cmath
import math
from collections.abc import Mapping
from functools import cache
from typing import Any, TypeVar

from sublens._util.validation import Settings
from sublens.lens.further_sources import FurtherSource
from sublens.lens.host import DIPOLE, PowerLaw
from sublens.lens.model import Lens
from sublens.lens.neighbours import Neighbour
from sublens.lens.subhalos import PROFILES, Subhalo

__all__ = [
    "NEIGHBOUR_FIELDS",
    "SOURCE_FIELDS",
    "names_left_to_profiles",
    "neighbour_parameter",
    "parameters_of",
    "source_parameter",
    "subhalo_parameter",
    "with_centre",
    "with_parameters",
]

_Component = TypeVar("_Component", bound=Settings)

NEIGHBOUR_FIELDS = ("b", "x", "y", "q", "theta")
"""The fields of a `Neighbour` that are parameters."""
SOURCE_FIELDS = ("distance_ratio", "b", "dx", "dy", "e1", "e2")
"""The fields of a `FurtherSource` that are parameters."""


def _numbered(name: str, index: int) -> str:
    return f"{name}_{index + 1}" if index else name


def neighbour_parameter(field: str, index: int) -> str:
    """Names one neighbour's parameter.

    Args:
        field: One of `NEIGHBOUR_FIELDS`, or `e1` or `e2`.
        index: Which neighbour, from 0.

    Returns:
        The lens's name for it, such as `b_n` or `x_n_2`.
    """
    return _numbered(f"{field}_n", index)


def source_parameter(field: str, index: int) -> str:
    """Names one further source's parameter.

    Args:
        field: One of `SOURCE_FIELDS`.
        index: Its place in `Lens.further_sources`, so 0 for the second source.

    Returns:
        The lens's name for it, such as `distance_ratio` or `b_source_2`.
    """
    return _numbered(field if field == "distance_ratio" else f"{field}_source", index)


@cache
def subhalo_parameter(field: str, index: int) -> str:
    """Names one subhalo's parameter.

    Args:
        field: The profile's own name for it, such as `x`.
        index: Which subhalo, from 0.

    Returns:
        The lens's name for it, such as `x_s_2`.
    """
    return _numbered(field + ("_s" if field in ("x", "y") else ""), index)


@cache
def _names(kind: type[Settings], index: int | None) -> dict[str, str]:
    """From field to parameter name, a subhalo's centre coming last."""
    fields = [field for field in kind.model_fields if field != "profile"]
    if index is None:
        return {field: field for field in fields}
    if issubclass(kind, Neighbour):
        return {field: neighbour_parameter(field, index) for field in NEIGHBOUR_FIELDS}
    if issubclass(kind, FurtherSource):
        return {field: source_parameter(field, index) for field in SOURCE_FIELDS}
    fields.sort(key=lambda field: field in ("x", "y"))
    return {field: subhalo_parameter(field, index) for field in fields}


@cache
def _left_to(profiles: tuple[type[Subhalo], ...]) -> frozenset[str]:
    return frozenset(name for name in DIPOLE for kind in profiles if name in kind.model_fields)


def names_left_to_profiles() -> frozenset[str]:
    """A user's profile may have a field `a1` or `b1`. While it is loaded, the name is not the host's.

    Returns:
        Those of the two that a profile has taken.
    """
    return _left_to(tuple(PROFILES.values()))


def _own_names(part: Settings, index: int | None) -> dict[str, str]:
    names = _names(type(part), index)
    if index is None and (left := names_left_to_profiles()):
        return {field: name for field, name in names.items() if name not in left}
    return names


def _values(part: Settings, index: int | None = None) -> dict[str, Any]:
    return {name: getattr(part, field) for field, name in _own_names(part, index).items()}


def _ellipticity(q: float | None, theta: float | None) -> tuple[float, float]:
    ellipticity = cmath.rect((1 - (q or 1)) / (1 + (q or 1)), math.radians(2 * (theta or 0)))
    return ellipticity.real, ellipticity.imag


@cache
def _shape_names(index: int | None) -> tuple[str, ...]:
    """Those of e1, e2, q and θ, for a neighbour or else the host."""
    return tuple(field if index is None else neighbour_parameter(field, index) for field in ("e1", "e2", "q", "theta"))


def _galaxies(lens: Lens) -> list[tuple[tuple[str, ...], PowerLaw | Neighbour]]:
    neighbours = ((_shape_names(index), each) for index, each in enumerate(lens.neighbours or ()))
    return [(_shape_names(None), lens.host), *neighbours]


def parameters_of(lens: Lens) -> dict[str, Any]:
    """Lists a lens's parameters.

    Args:
        lens: The lens.

    Returns:
        Each one's value by its name, in arcsec and degrees. One that follows from others, as `r_t` may, is None. So
        are the `q_n` and `theta_n` of a round neighbour.
    """
    host, *others = (dict(zip(names, _ellipticity(own.q, own.theta), strict=False)) for names, own in _galaxies(lens))
    values = _values(lens.host) | host | _values(lens.shear)
    for parts in (lens.neighbours, lens.further_sources, lens.subhalos):
        for index, part in enumerate(parts or ()):
            values |= _values(part, index) | (others[index] if isinstance(part, Neighbour) else {})
    return values


def with_parameters(lens: Lens, values: Mapping[str, float]) -> Lens:
    """Changes some parameters, without checking their ranges.

    Args:
        lens: The lens that gives all the others.
        values: New values by name, in arcsec and degrees. Names that are not the lens's are passed over.

    Returns:
        A new lens.
    """
    for (e1, e2, q, theta), galaxy in _galaxies(lens):
        if e1 in values or e2 in values:
            first, second = _ellipticity(galaxy.q, galaxy.theta)
            flattening, twice_angle = cmath.polar(complex(values.get(e1, first), values.get(e2, second)))
            values = {**values, q: (1 - flattening) / (1 + flattening), theta: math.degrees(twice_angle / 2)}

    def changed(part: _Component, index: int | None = None) -> _Component:
        names = _own_names(part, index)
        update = {field: values[name] for field, name in names.items() if name in values}
        return part.model_copy(update=update) if update else part

    new: dict[str, Any] = {"host": changed(lens.host), "shear": changed(lens.shear)}
    for key in ("neighbours", "further_sources", "subhalos"):
        if parts := getattr(lens, key):
            new[key] = tuple(changed(part, index) for index, part in enumerate(parts))
    return lens.model_copy(update=new)


def with_centre(lens: Lens, index: int, centre: complex) -> Lens:
    """Moves one subhalo.

    Args:
        lens: The lens.
        index: Which subhalo, from 0.
        centre: Its new place, as x + iy in arcsec.

    Returns:
        A new lens.
    """
    return with_parameters(
        lens, {subhalo_parameter("x", index): centre.real, subhalo_parameter("y", index): centre.imag}
    )
