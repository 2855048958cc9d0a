"""Reads YAML 1.2, in which every number is decimal. Keys, names and dates stay the text that was typed."""

from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.constructor import ConstructorError, SafeConstructor
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from sublens._util.text import read_text
from sublens.errors import InputError

MOST_BYTES = 1_000_000
MOST_LEVELS = 32
MOST_VALUES = 200_000
"""With every alias written out."""
_TAG = "tag:yaml.org,2002:"
_KEYS_OF_NAMES = ("chain", "lenses")
_TOO_DEEP = f"nested too deeply; at most {MOST_LEVELS} levels are allowed"


class _KeepingText(SafeConstructor):
    """A band or a lens that is called 0946 or 1e3 would otherwise become 946 or 1000.0."""

    def flatten_mapping(self, node: Any) -> None:
        seen = set()
        # A mapping that has been merged already holds the keys that it overrides, too.
        for key, value in () if node.merge else node.value:
            if key.id != "scalar" or key.tag == f"{_TAG}merge":
                continue
            # The library lets a repeated key pass in a mapping that merges another.
            if key.value in seen:
                raise ConstructorError(problem=f"the key {key.value!r} is given twice", problem_mark=key.start_mark)
            seen.add(key.value)
            key.tag = f"{_TAG}str"
            if key.value in _KEYS_OF_NAMES:
                for name in value.value if value.id == "sequence" else [value]:
                    if name.tag in (f"{_TAG}int", f"{_TAG}float"):
                        name.tag = f"{_TAG}str"
        super().flatten_mapping(node)


_KeepingText.add_constructor(f"{_TAG}timestamp", SafeConstructor.construct_yaml_str)


def _check_size(content: Any, path: str | Path) -> None:
    """With aliases, a few lines can stand for endless content."""
    level, count = [content], 0
    for _ in range(MOST_LEVELS):
        parts = [part.values() if isinstance(part, dict) else part for part in level if isinstance(part, dict | list)]
        if (count := count + sum(map(len, parts))) > MOST_VALUES:
            raise InputError(
                f"{path}: too many values, with its aliases written out; at most {MOST_VALUES} are allowed"
            )
        level = [value for part in parts for value in part]
    if level:
        raise InputError(f"{path}: {_TOO_DEEP}")


def read_yaml(path: Path) -> dict[str, Any]:
    """The mapping in a YAML file. `yes` and `no` are text, which a setting that is true or false understands."""
    if path.is_file() and (size := path.stat().st_size) > MOST_BYTES:
        raise InputError(f"{path}: it has {size} bytes, and a YAML file may have at most {MOST_BYTES}")
    return parsed_yaml(read_text(path), path)


def parsed_yaml(text: str, path: str | Path) -> dict[str, Any]:
    """`path` names the text in messages."""
    reader = YAML(typ="safe", pure=True)
    reader.Constructor = _KeepingText
    try:
        content = reader.load(text)
    except MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        hint = "; the file has no-break spaces, which YAML does not take for spaces" if "\xa0" in text else ""
        raise InputError(f"{path}: {line}{error.problem}{hint}") from None
    except RecursionError:
        raise InputError(f"{path}: {_TOO_DEEP}") from None
    except (YAMLError, ValueError, TypeError, KeyError, AssertionError) as error:
        raise InputError(f"{path}: not YAML text ({str(error).splitlines()[0]})") from None
    if not isinstance(content, dict):
        raise InputError(f"{path}: expected lines of `key: value`")
    _check_size(content, path)
    return content
