"""The reference's tables, from the settings' docstrings and the commands' help."""

import argparse
import inspect
import pkgutil
import re
from collections.abc import Iterable, Sequence
from typing import Any

import yaml
from pydantic import BaseModel
from pydantic_core import PydanticUndefined, to_jsonable_python

from sublens.cli import _parser
from sublens.fitting.config._lens_file import LensFile

# A longer default is a section, whose keys have a table of their own.
_LONGEST_DEFAULT = 60


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def described(kind: type[BaseModel]) -> dict[tuple[str, ...], str]:
    """Returns the entries under `Args` in the class's own docstring."""
    section = inspect.cleandoc(kind.__doc__ or "").partition("Args:\n")[2]
    entries = re.findall(r"^    (\w[\w, ]*): (.*(?:\n        .*)*)", section, re.MULTILINE)
    return {tuple(names.split(", ")): " ".join(text.split()) for names, text in entries}


def _written(value: Any) -> str:
    if value is PydanticUndefined or value in (None, (), {}):
        return ""
    if isinstance(value, float):
        return f"`{value:g}`".replace("e+", "e")
    text = yaml.safe_dump([to_jsonable_python(value)], default_flow_style=True, sort_keys=False, width=999)[1:-2]
    return f"`{text}`" if len(text) <= _LONGEST_DEFAULT else ""


def _keys(kinds: Iterable[type[BaseModel]], defaults: dict[str, Any]) -> str:
    rows = []
    for kind in kinds:
        for names, text in described(kind).items():
            values = [_written(defaults.get(name, kind.model_fields[name].default)) for name in names]
            named = [f"`{name}`: {value}" for name, value in zip(names, values, strict=True) if value]
            default = values[0] if len(set(values)) == 1 else ", ".join(named)
            rows.append([", ".join(f"`{name}`" for name in names), default, text])
    return table(["key", "default", "meaning"], rows)


def keys(*names: str) -> str:
    """Each name is a class of settings, by its path within `sublens`."""
    return _keys((pkgutil.resolve_name(f"sublens.{name}") for name in names), {})


def sampling_keys() -> str:
    """A lens file has other defaults than the class."""
    sampling = LensFile().sampling
    return _keys([type(sampling)], dict(sampling))


def _usage(action: argparse.Action) -> str:
    value = action.metavar or " or ".join(action.choices or ()) or action.dest.upper()
    values = [] if action.nargs == 0 else [value] if isinstance(value, str) else value
    return " ".join([*action.option_strings[:1], *values, *["..."] * (action.nargs in ("+", "*"))])


def commands() -> str:
    (parsers,) = (each for each in _parser()._actions if isinstance(each, argparse._SubParsersAction))
    sections = []
    for choice in parsers._choices_actions:
        parser = parsers.choices[choice.dest]
        rows = [
            [f"`{_usage(action)}`", f"{action.help}{' (required)' * bool(action.required and action.option_strings)}"]
            for action in parser._actions
            if action.dest != "help"
        ]
        parts = [f"## sublens {choice.dest}", f"Use it to {choice.help}. {parser.description or ''}".strip()]
        sections += [*parts, table(["argument", "meaning"], rows) if rows else f"`{parser.usage}`"]
    return "\n\n".join(sections)
