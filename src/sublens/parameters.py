"""A lens as named numbers: `b`, `alpha`, …, `gamma1`, `gamma2`, then each subhalo's.

A subhalo's centre is `x_s`, `y_s`. The names of the second subhalo end in `_2`, and so on. The host's shape may
also be given as e1 + i·e2 = (1 − q)/(1 + q)·exp 2iθ.
"""

import cmath
import math
from collections.abc import Mapping
from functools import cache
from typing import Any, TypeVar

from sublens.lens.model import Lens
from sublens.validation import Settings

Component = TypeVar("Component", bound=Settings)


@cache
def subhalo_parameter(field: str, index: int) -> str:
    return field + ("_s" if field in ("x", "y") else "") + (f"_{index + 1}" if index else "")


@cache
def _names(kind: type[Settings], index: int | None) -> dict[str, str]:
    """From field to parameter name, a subhalo's centre coming last."""
    fields = [field for field in kind.model_fields if field != "profile"]
    if index is None:
        return {field: field for field in fields}
    return {field: subhalo_parameter(field, index) for field in sorted(fields, key=("x", "y").__contains__)}


def parameters_of(lens: Lens) -> dict[str, Any]:
    """Every parameter's value. One that follows from others, as a tidal radius may, is None."""
    parts: list[tuple[int | None, Settings]] = [
        (None, lens.host),
        (None, lens.shear),
        *enumerate(lens.subhalos),
    ]
    values = {name: getattr(part, field) for index, part in parts for field, name in _names(type(part), index).items()}
    ellipticity = cmath.rect((1 - lens.host.q) / (1 + lens.host.q), math.radians(2 * lens.host.theta))
    host = {name: values.pop(name) for name in _names(type(lens.host), None)}
    return host | {"e1": ellipticity.real, "e2": ellipticity.imag} | values


def with_parameters(lens: Lens, values: Mapping[str, float]) -> Lens:
    """A copy with the named values, unchecked. Names that are not the lens's are passed over."""

    if "e1" in values:
        flattening, angle = cmath.polar(complex(values["e1"], values["e2"]))
        values = {**values, "q": (1 - flattening) / (1 + flattening), "theta": math.degrees(angle / 2)}

    def changed(part: Component, index: int | None = None) -> Component:
        names = _names(type(part), index)
        return part.model_copy(update={field: values[name] for field, name in names.items() if name in values})

    subhalos = tuple(changed(subhalo, index) for index, subhalo in enumerate(lens.subhalos))
    return lens.model_copy(update={"host": changed(lens.host), "shear": changed(lens.shear), "subhalos": subhalos})


def with_centre(lens: Lens, index: int, centre: complex) -> Lens:
    """A copy with one subhalo moved."""
    x, y = (subhalo_parameter(axis, index) for axis in "xy")
    return with_parameters(lens, {x: centre.real, y: centre.imag})
