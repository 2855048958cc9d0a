"""Reads YAML as people write it, and refuses what YAML's own rules would silently misread."""

import re
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import yaml

from sublens._util.text import read_text
from sublens.errors import InputError

MOST_BYTES = 1_000_000
MOST_LEVELS = 32
MOST_VALUES = 200_000
"""With every alias written out."""
_WHOLE = re.compile(r"[-+]?[0-9][0-9_]*$")
_FRACTIONAL = re.compile(r"[-+]?(?:[0-9][0-9_]*\.?[0-9_]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?$")
_TAG = "tag:yaml.org,2002:"


def _refusal(problem: str, mark: Any) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=mark)


class _Loader(yaml.SafeLoader):
    def __init__(self, stream: str) -> None:
        super().__init__(stream)
        self._level = 0
        self._extent: dict[int, tuple[int, int]] = {}

    def compose_node(self, parent: Any, index: Any) -> Any:
        mark, is_alias = self.peek_event().start_mark, self.check_event(yaml.AliasEvent)
        self._level += 1
        if self._level > MOST_LEVELS:
            raise _refusal(f"nested too deeply; at most {MOST_LEVELS} levels are allowed", mark)
        node: Any = super().compose_node(parent, index)
        self._level -= 1
        if not is_alias:
            children = [] if isinstance(node, yaml.ScalarNode) else node.value
            if isinstance(node, yaml.MappingNode):
                children = [part for pair in children for part in pair]
            extents = [self._extent[id(child)] for child in children]
            self._extent[id(node)] = 1 + sum(e[0] for e in extents), 1 + max((e[1] for e in extents), default=0)
        # An alias whose node has no extent yet lies inside that node.
        values, levels = self._extent.get(id(node), (0, MOST_LEVELS + 1))
        if levels > MOST_LEVELS:
            raise _refusal(f"nested too deeply; at most {MOST_LEVELS} levels are allowed", mark)
        if values > MOST_VALUES:
            raise _refusal(f"too many values, with its aliases written out; at most {MOST_VALUES} are allowed", mark)
        return node

    def compose_mapping_node(self, anchor: Any) -> yaml.MappingNode:
        """YAML's own rule lets the last of two equal keys win."""
        node = super().compose_mapping_node(anchor)
        seen = set()
        for key, _ in node.value:
            if isinstance(key.value, Hashable):
                if key.value in seen:
                    raise _refusal(f"the key {key.value!r} is given twice", key.start_mark)
                seen.add(key.value)
        return node

    def resolve(self, kind: Any, value: Any, implicit: Any) -> Any:
        """Numbers are decimal. YAML 1.1 takes 3e-1 for text, 045 for octal, and 1:30 for ninety."""
        tag = super().resolve(kind, value, implicit)
        if kind is not yaml.ScalarNode or not implicit[0]:
            return tag
        if _FRACTIONAL.match(value):
            return _TAG + ("int" if _WHOLE.match(value) else "float")
        return _TAG + "str" if tag == _TAG + "timestamp" or ":" in value else tag


def _whole_number(loader: _Loader, node: yaml.ScalarNode) -> int:
    return int(node.value.replace("_", "")) if _WHOLE.match(node.value) else loader.construct_yaml_int(node)


_Loader.add_constructor(_TAG + "int", _whole_number)


def read_yaml(path: Path) -> dict[str, Any]:
    """The mapping in a YAML file, in UTF-8 or, with a byte-order mark, UTF-16."""
    if path.is_file() and (size := path.stat().st_size) > MOST_BYTES:
        raise InputError(f"{path}: it has {size} bytes, and a YAML file may have at most {MOST_BYTES}")
    text = read_text(path)
    try:
        content = yaml.load(text, Loader=_Loader)
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        raise InputError(f"{path}: {line}{error.problem}") from None
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"{path}: not YAML text ({str(error).splitlines()[0]})") from None
    if not isinstance(content, dict):
        raise InputError(f"{path}: expected lines of `key: value`")
    return content
