"""Ties each workflow rule to just the code that it runs.

Snakemake does not see a change in an imported library, so each rule takes this hash as a parameter.
"""

import ast
import hashlib
from functools import cache
from pathlib import Path

_LIBRARY = Path(__file__).parent


@cache
def _imported_by(source: Path) -> frozenset[Path]:
    """The library's modules that a file imports anywhere, even inside a function."""
    names: set[str] = set()
    for node in ast.walk(ast.parse(source.read_bytes())):
        if isinstance(node, ast.Import):
            names.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            names.update([node.module], (f"{node.module}.{alias.name}" for alias in node.names))
    modules = [name.split(".")[1:] for name in names if name.startswith("sublens.")]
    return frozenset(path for parts in modules if (path := _LIBRARY.joinpath(*parts).with_suffix(".py")).exists())


def sources_of(script: Path) -> list[Path]:
    """The script, then every library module that it can reach."""
    found: set[Path] = set()
    waiting = [script]
    while waiting:
        new = _imported_by(waiting.pop()) - found
        found |= new
        waiting += new
    return [script, *sorted(found)]


@cache
def code_hash(script: Path) -> str:
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources_of(script))).hexdigest()[:16]
