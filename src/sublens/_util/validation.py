"""Typed settings, with one clear message for whatever is wrong."""

import difflib
import os
import re
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    StringConstraints,
    ValidationError,
    model_validator,
)

from sublens.errors import InputError


class Settings(BaseModel):
    """An immutable section of a file. Unknown keys, NaN and infinity are refused."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, given: Any) -> Any:
        for key, value in given.items() if isinstance(given, dict) else ():
            if key not in cls.model_fields:
                near = difflib.get_close_matches(str(key), cls.model_fields, n=1)
                hint = f"did you mean {near[0]!r}?" if near else f"allowed: {', '.join(cls.model_fields)}"
                if str(key).isdigit() and value is None:
                    hint = "is it the end of a number with a decimal comma? Write a point"
                raise ValueError(f"unknown key {key!r}; {hint}")
            # Pydantic would take true for the number 1.
            if isinstance(value, bool) and "bool" not in str(cls.model_fields[key].annotation):
                raise ValueError(f"{key} cannot be true or false")
        return given


def _without_those_dropped(given: Any) -> Any:
    """An overlay can only add keys to a mapping, so it drops an entry by giving it no value."""
    return {name: entry for name, entry in given.items() if entry} if isinstance(given, dict) else given


DROPPABLE = BeforeValidator(_without_those_dropped)
"""Annotates a mapping whose entries an overlay can drop."""


def _ordered(interval: tuple[float, float]) -> tuple[float, float]:
    if interval[0] >= interval[1]:
        raise ValueError("must be [low, high], with low below high")
    return interval


Interval = Annotated[tuple[float, float], AfterValidator(_ordered)]
FileName = Annotated[str, AfterValidator(os.path.expanduser)]
"""It may begin with `~`."""
# A name becomes part of paths, commands and typeset tables.
Name = Annotated[str, StringConstraints(pattern=r"^[A-Za-z][A-Za-z0-9_-]{0,39}$")]
Section = TypeVar("Section", bound=Settings)
_BRANCH_OF_A_UNION = re.compile(r"\[|^constrained-|^(float|int|str)$")


def _key_path(location: tuple[int | str, ...], given: Any) -> str:
    """Pydantic's location of an error, without the names that it gives to the branches of a union."""
    keys = []
    for part in location:
        is_users_key = isinstance(given, dict) and part in given
        if is_users_key or (isinstance(given, list | tuple) and isinstance(part, int) and part < len(given)):
            given = given[part]
        elif _BRANCH_OF_A_UNION.search(str(part)):
            continue
        keys.append(str(part))
    return ".".join(keys)


def validate(kind: type[Section], given: Any, origin: str | Path) -> Section:
    """Check `given` against `kind`. The error names `origin`, the key, the value and what is allowed."""
    try:
        return kind.model_validate(given)
    except ValidationError as error:
        first = error.errors()[0]
        reason = first["msg"].removeprefix("Value error, ")
        if first["type"] == "missing":
            reason = "this key is required"
        elif first["type"] == "string_type" and type(first["input"]) in (int, float):
            reason = f"text is needed, and this reads as the number {first['input']}; put it in quotes"
        elif not isinstance(first["input"], dict):
            reason += f" (got {first['input']!r:.60})"
        raise InputError(": ".join(filter(None, [str(origin), _key_path(first["loc"], given), reason]))) from None
