"""The public interface is explicit, and says what it takes and gives."""

import ast
import importlib
import inspect
import pkgutil
import re
from pathlib import Path

import pydantic
import pytest
from conftest import ROOT

import sublens

LIBRARY = Path(sublens.__file__).parent


def module_name(path):
    return ".".join(path.relative_to(LIBRARY.parent).with_suffix("").parts).removesuffix(".__init__")


PUBLIC = {module_name(path): path for path in sorted(LIBRARY.rglob("*.py")) if "._" not in module_name(path)}


def public_names():
    for name in PUBLIC:
        module = importlib.import_module(name)
        yield from ((f"{name}.{each}", getattr(module, each)) for each in getattr(module, "__all__", ()))


def defined_in(path):
    for node in ast.parse(path.read_text()).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            targets = getattr(node, "targets", None) or [node.target]
            yield from (name.id for target in targets for name in ast.walk(target) if isinstance(name, ast.Name))


def test_at_most_five_modules_lie_loose():
    assert len(list(LIBRARY.glob("*.py"))) <= 5


@pytest.mark.parametrize("name", PUBLIC)
def test_whatever_is_not_listed_is_marked_private(name):
    listed = getattr(importlib.import_module(name), "__all__", ())
    assert [each for each in defined_in(PUBLIC[name]) if not each.startswith("_") and each not in listed] == []


def test_the_reference_has_every_public_module():
    listed = re.findall(r"automodule:: (\S+)", "".join(page.read_text() for page in (ROOT / "docs/api").glob("*")))
    assert sorted(listed) == sorted(name for name in PUBLIC if getattr(importlib.import_module(name), "__all__", ()))


def whole_docstring(kind, name):
    """An overriding method adds to what its base says."""
    return "\n".join(inspect.getdoc(vars(base)[name]) or "" for base in kind.__mro__ if name in vars(base))


def undocumented(docstring, arguments, returns=False):
    described = re.findall(r"\w+", " ".join(re.findall(r"^    ([*\w, ]+): ", docstring, re.MULTILINE)))
    missing = [name for name in arguments if name not in ("self", "cls", *described)]
    return missing + ["the result"] * (returns and "Returns:" not in docstring) + ["all"] * (not docstring.strip())


def undocumented_in_function(function, docstring):
    signature = inspect.signature(function)
    return undocumented(docstring, signature.parameters, returns=signature.return_annotation is not None)


def undocumented_in_class(kind):
    of_all = "\n".join(inspect.cleandoc(base.__doc__ or "") for base in kind.__mro__)
    if issubclass(kind, pydantic.BaseModel):
        yield from undocumented(of_all, set(kind.model_fields) - {"profile"})
    elif not issubclass(kind, Exception):
        yield from undocumented(of_all, inspect.signature(kind).parameters)
    for name, member in vars(kind).items():
        if name.startswith(("_", "model_")):
            continue
        if inspect.isfunction(member) or isinstance(member, classmethod):
            yield from (
                f"{name}: {each}" for each in undocumented_in_function(getattr(kind, name), whole_docstring(kind, name))
            )
        elif isinstance(member, property) and not whole_docstring(kind, name).strip():
            yield name


def test_every_public_function_states_its_arguments_and_its_result():
    gaps = {}
    for name, value in public_names():
        if inspect.isclass(value) and value.__module__.startswith("sublens"):
            gaps[name] = list(undocumented_in_class(value))
        elif inspect.isroutine(value):
            gaps[name] = undocumented_in_function(value, inspect.getdoc(value) or "")
    assert len(gaps) > 60
    assert {name: missing for name, missing in gaps.items() if missing} == {}


def test_each_equation_in_the_table_is_cited_by_its_function():
    rows = re.findall(
        r"^\| ([AB]?\d+)\b[^\n]*`([\w.]+)` \|$", (ROOT / "docs/reference/equations.md").read_text(), re.MULTILINE
    )
    assert len(rows) > 25
    for number, path in rows:
        assert re.search(rf"Equation {number}\b", pkgutil.resolve_name(f"sublens.{path}").__doc__), path
    cited = {
        number for path in LIBRARY.rglob("*.py") for number in re.findall(r"Equation ([AB]?\d+)", path.read_text())
    }
    assert cited == {number for number, _ in rows}
