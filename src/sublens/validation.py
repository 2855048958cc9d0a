"""Typed settings, with one clear message for whatever is wrong."""

import difflib
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, StringConstraints, ValidationError, model_validator

from sublens.errors import InputError
from sublens.yaml_files import read_yaml as read_yaml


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
                if isinstance(key, int | float) and value is None:
                    hint = "is it the end of a number with a decimal comma? Write a point"
                raise ValueError(f"unknown key {key!r}; {hint}")
            # YAML reads `yes` and `on` as true, which pydantic would take for the number 1.
            if isinstance(value, bool) and "bool" not in str(cls.model_fields[key].annotation):
                raise ValueError(f"{key} cannot be true or false")
        return given


def _ordered(interval: tuple[float, float]) -> tuple[float, float]:
    if interval[0] >= interval[1]:
        raise ValueError("must be [low, high], with low below high")
    return interval


Interval = Annotated[tuple[float, float], AfterValidator(_ordered)]
# A name becomes part of paths, commands and typeset tables.
Name = Annotated[str, StringConstraints(pattern=r"^[A-Za-z][A-Za-z0-9_-]{0,39}$")]
Section = TypeVar("Section", bound=Settings)


def validate(kind: type[Section], given: Any, origin: str | Path) -> Section:
    """Check `given` against `kind`. The error names `origin`, the key, the value and what is allowed."""
    try:
        return kind.model_validate(given)
    except ValidationError as error:
        first = error.errors()[0]
        # Pydantic also lists the branch of a union that it tried, which is no key of the user's.
        key = ".".join(str(part) for part in first["loc"] if not set(str(part)) & set("[-"))
        reason = first["msg"].removeprefix("Value error, ")
        if first["type"] == "missing":
            reason = "this key is required"
        elif not isinstance(first["input"], dict):
            reason += f" (got {first['input']!r:.60})"
        raise InputError(": ".join(part for part in (str(origin), key, reason) if part)) from None
