"""Ties a workflow rule, a checkpoint or a compiled kernel to just the code that it runs.

Neither Snakemake nor numba sees a change in an imported module, so each is given this hash.
"""

import ast
import hashlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from sublens._compat.table import modules_behind

_LIBRARY = Path(__file__).parents[1]
_EVERYTHING = "*"

Import = ast.Import | ast.ImportFrom


def _imports_in(node: ast.AST, on_demand: bool = False) -> Iterator[tuple[Import, bool]]:
    """Every import, even inside a function, and whether it stands under `if TYPE_CHECKING`."""
    if isinstance(node, Import):
        yield node, on_demand
    only_for_types = isinstance(node, ast.If) and ast.unparse(node.test).endswith("TYPE_CHECKING")
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, ast.expr):
            yield from _imports_in(child, on_demand or (only_for_types and child not in getattr(node, "orelse", ())))


@cache
def _imports_of(source: Path) -> list[tuple[Import, bool]]:
    return list(_imports_in(ast.parse(source.read_bytes())))


def _files_on_the_way(folder: Path, module: str) -> list[Path]:
    """What Python runs to import a module from `folder`: each package's `__init__.py`, then the module."""
    files = []
    for part in filter(None, module.split(".")):
        folder = folder / part
        files += [file for file in (folder / "__init__.py", folder.with_suffix(".py")) if file.is_file()][:1]
    return files


def _files_for(source: Path, module: str, name: str, level: int = 0) -> set[Path]:
    """The files that `from module import name` runs, for an import in `source` with `level` leading dots."""
    if level:
        folder = source.parents[level - 1]
    elif module.partition(".")[0] == _LIBRARY.name:
        folder = _LIBRARY.parent
    elif not source.is_relative_to(_LIBRARY):
        folder = source.parent  # A script can import the modules beside it.
    else:
        return set()
    # An old path runs the code that has taken its place.
    modules = [f"{module}.{name}", *modules_behind(module, name)]
    files = {file for reached in modules for file in _files_on_the_way(folder, reached)}
    package = folder.joinpath(*module.split("."), "__init__.py")
    if package.is_file():
        files.add(package)
        # A package declares under TYPE_CHECKING what it imports only when it is asked for it.
        for statement, on_demand in _imports_of(package):
            exported = [alias.asname or alias.name for alias in statement.names]
            if on_demand and name in (_EVERYTHING, *exported):
                files |= _files_run_by(package, statement)
    return files


def _files_run_by(source: Path, statement: Import) -> set[Path]:
    if isinstance(statement, ast.ImportFrom):
        module = statement.module or ""
        return set().union(*(_files_for(source, module, alias.name, statement.level) for alias in statement.names))
    # After `import a.b`, anything in `a` can be reached too.
    modules = {module for alias in statement.names for module in (alias.name, alias.name.partition(".")[0])}
    return set().union(*(_files_for(source, module, _EVERYTHING) for module in modules))


@cache
def _imported_by(source: Path) -> frozenset[Path]:
    statements = [statement for statement, on_demand in _imports_of(source) if not on_demand]
    return frozenset().union(*(_files_run_by(source, statement) for statement in statements))


def sources_of(script: Path) -> list[Path]:
    """The script, then every module of ours that it can reach."""
    found: set[Path] = set()
    waiting = [script]
    while waiting:
        new = _imported_by(waiting.pop()) - found
        found |= new
        waiting += new
    return [script, *sorted(found - {script})]


@cache
def code_hash(script: Path) -> str:
    """Sixteen hex digits that change with any byte of `sources_of(script)`."""
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources_of(script))).hexdigest()[:16]
