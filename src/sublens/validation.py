"""Reading YAML into typed settings, with one clear message for whatever is wrong."""

import difflib
from collections.abc import Hashable
from pathlib import Path
from typing import Annotated, Any, TypeVar

import yaml
from pydantic import AfterValidator, BaseModel, ConfigDict, StringConstraints, ValidationError, model_validator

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


class _UniqueKeyLoader(yaml.SafeLoader):
    """YAML's own rule lets the last of two equal keys win, silently."""

    def compose_mapping_node(self, anchor: Any) -> yaml.MappingNode:
        node = super().compose_mapping_node(anchor)
        seen = set()
        for key, _ in node.value:
            if isinstance(key.value, Hashable):
                if key.value in seen:
                    raise yaml.MarkedYAMLError(
                        problem=f"the key {key.value!r} is given twice", problem_mark=key.start_mark
                    )
                seen.add(key.value)
        return node


def read_yaml(path: Path) -> dict[str, Any]:
    """The mapping in a YAML file, in UTF-8 or, with a byte-order mark, UTF-16."""
    try:
        content = yaml.load(path.read_bytes(), Loader=_UniqueKeyLoader)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        raise InputError(f"{path}: {line}{error.problem}") from None
    except yaml.YAMLError:
        raise InputError(f"{path}: not UTF-8 or UTF-16 text; save it as UTF-8") from None
    except RecursionError:
        raise InputError(f"{path}: nested too deeply") from None
    if not isinstance(content, dict):
        raise InputError(f"{path}: expected lines of `key: value`")
    return content
