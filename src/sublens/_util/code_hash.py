"""Ties a workflow rule, a checkpoint or a compiled kernel to just the code that it runs.

Neither Snakemake nor numba sees a change in an imported module, so each is given this hash. It is taken of the
syntax tree without its docstrings, so comments, docstrings and the layout of the lines do not count.
"""

import ast
import hashlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

_LIBRARY = Path(__file__).parents[1]
_EVERYTHING = "*"

Import = ast.Import | ast.ImportFrom


class _Code(NamedTuple):
    digest: bytes
    imports: list[tuple[Import, bool]]
    """Every import, even inside a function, and whether it stands under `if TYPE_CHECKING`."""


def _imports_in(node: ast.AST, on_demand: bool = False) -> Iterator[tuple[Import, bool]]:
    if isinstance(node, Import):
        yield node, on_demand
    only_for_types = isinstance(node, ast.If) and ast.unparse(node.test).endswith("TYPE_CHECKING")
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, ast.expr):
            yield from _imports_in(child, on_demand or (only_for_types and child not in getattr(node, "orelse", ())))


def _does_nothing(statement: ast.stmt) -> bool:
    """True of a docstring, and of the `pass` or `...` that may stand in its place."""
    return isinstance(statement, ast.Pass) or (
        isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)
    )


def _remove_docstrings(node: ast.AST) -> None:
    if body := getattr(node, "body", None):
        body[:] = [statement for statement in body if not _does_nothing(statement)]
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, ast.expr):
            _remove_docstrings(child)


def _one_name_to_an_import(statement: ast.stmt) -> list[ast.stmt]:
    if isinstance(statement, ast.ImportFrom):
        return [ast.ImportFrom(statement.module, [alias], statement.level) for alias in statement.names]
    return [statement]


def _name_defined_by(statement: ast.stmt) -> str | None:
    match statement:
        case ast.FunctionDef(name=name) | ast.Assign(targets=[ast.Name(id=name)]):
            return name
        case ast.ImportFrom(names=[alias]) | ast.Import(names=[alias]) if alias.name != _EVERYTHING:
            return alias.asname or alias.name.partition(".")[0]
    return None


def _needed_by(function: str, statements: list[ast.stmt]) -> list[ast.stmt]:
    """A script's statements, without the functions, constants and imports that only its other jobs use."""
    statements = [part for statement in statements for part in _one_name_to_an_import(statement)]
    needed = {function, None}
    while True:
        kept = [statement for statement in statements if _name_defined_by(statement) in needed]
        used = {node.id for statement in kept for node in ast.walk(statement) if isinstance(node, ast.Name)}
        if used <= needed:
            return kept
        needed |= used


@cache
def _code_in(source: Path, function: str | None) -> _Code:
    tree = ast.parse(source.read_bytes())
    _remove_docstrings(tree)
    if function:
        tree.body = _needed_by(function, tree.body)
    return _Code(hashlib.sha256(ast.dump(tree).encode()).digest(), list(_imports_in(tree)))


@cache
def _files_on_the_way(folder: Path, module: str) -> tuple[Path, ...]:
    """What Python runs to import a module from `folder`: each package's `__init__.py`, then the module."""
    files = []
    for part in filter(None, module.split(".")):
        folder = folder / part
        files += [file for file in (folder / "__init__.py", folder.with_suffix(".py")) if file.is_file()][:1]
    return tuple(files)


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
    files = set(_files_on_the_way(folder, f"{module}.{name}"))
    package = folder.joinpath(*module.split("."), "__init__.py")
    if package.is_file():
        files.add(package)
        # A package declares under TYPE_CHECKING what it imports only when it is asked for it.
        for statement, on_demand in _code_in(package, None).imports:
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


def imports_of(source: Path, function: str | None = None) -> list[Import]:
    """The imports that can run in a file, or in one job of a script."""
    return [statement for statement, on_demand in _code_in(source, function).imports if not on_demand]


@cache
def _imported_by(source: Path, function: str | None) -> frozenset[Path]:
    return frozenset().union(*(_files_run_by(source, statement) for statement in imports_of(source, function)))


def sources_of(script: Path, function: str | None = None) -> list[Path]:
    """The script, then every module of ours that it can reach, or that one `function` of it can."""
    found = set(_imported_by(script, function))
    waiting = list(found)
    while waiting:
        new = _imported_by(waiting.pop(), None) - found
        found |= new
        waiting += new
    return [script, *sorted(found - {script})]


@cache
def code_hash(script: Path, function: str | None = None) -> str:
    """Sixteen hex digits that change with the code of `sources_of(script, function)`."""
    modules = [_code_in(source, None) for source in sources_of(script, function)[1:]]
    return hashlib.sha256(b"".join(code.digest for code in [_code_in(script, function), *modules])).hexdigest()[:16]
