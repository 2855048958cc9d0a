"""Serves the table's old names through Python's import system, so that no other module need know of them."""

import functools
import importlib
import inspect
import sys
import warnings
from collections.abc import Callable, Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

from sublens._compat.table import MOVED, Changed, successor_of


def _within(module: str) -> str:
    return module.removeprefix("sublens").lstrip(".")


def _resolve(path: str) -> Any:
    module, _, name = path.partition(":")
    found = importlib.import_module(f"sublens.{module}")
    return getattr(found, name) if name else found


def _warn(old: str, new: str) -> None:
    """The warning names the user's line, however deep in the import system this is."""
    parts = new.replace(":", ".").split(".")
    if any(part.startswith("_") for part in parts):
        advice = "it still works, but is not public; the API reference lists what is"
    else:
        advice = f"use sublens.{'.'.join(parts)}"
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith((__name__, "importlib")):
        level += not frame.f_code.co_filename.startswith("<frozen importlib")  # Python does not count those.
        frame = frame.f_back
    warnings.warn(f"{old} is deprecated: {advice}", DeprecationWarning, stacklevel=level)


@functools.cache
def _with_old_arguments(row: Changed) -> Callable[..., Any]:
    function = _resolve(row.successor)
    new_names = {word.partition("=")[0]: word.rpartition("=")[2] for word in row.arguments.split()}
    parameters = inspect.signature(function).parameters
    signature = inspect.Signature(
        [
            parameters[new].replace(name=old, kind=inspect.Parameter.POSITIONAL_OR_KEYWORD)
            for old, new in new_names.items()
        ]
    )

    @functools.wraps(function)
    def old_function(*by_place: Any, **by_keyword: Any) -> Any:
        given = signature.bind(*by_place, **by_keyword).arguments
        if "grid" in given:  # Whatever took a grid filled in the priors from its frame.
            with_frame_priors = _resolve("_compat.fitting:with_frame_priors")
            given["bounds"] = with_frame_priors(given["grid"].dataset.observation, given["bounds"])
        return function(**{new_names[name]: value for name, value in given.items()})

    old_function.__signature__ = signature  # type: ignore[attr-defined]
    return old_function


def _names_of(module: str) -> list[str]:
    """What `from module import *` gave."""
    own_rows = [path.partition(":")[2] for path in MOVED if path.startswith(f"{module}:")]
    return sorted({*own_rows, *(name for name in vars(_resolve(successor_of(module))) if not name.startswith("_"))})


def old_attribute(module_name: str, name: str) -> Any:
    """A module's `__getattr__`."""
    module = _within(module_name)
    if f"{module}.{name}".lstrip(".") in MOVED:
        return importlib.import_module(f"{module_name}.{name}")
    has_moved = module in MOVED and module not in _OLD_PACKAGES
    if has_moved and name == "__all__":
        return _names_of(module)
    if (row := MOVED.get(f"{module}:{name}")) is not None:
        path = successor_of(f"{module}:{name}")
        value = _with_old_arguments(row) if isinstance(row, Changed) else _resolve(path)
    elif has_moved and not name.startswith("__") and hasattr(_resolve(successor_of(module)), name):
        path = f"{successor_of(module)}:{name}"
        value = _resolve(path)
    else:
        raise AttributeError(f"module {module_name!r} has no attribute {name!r}")
    _warn(f"{module_name}.{name}", path)
    return value


class _OldMember:
    """Stands in a class for a member that it once had."""

    def __init__(self, path: str) -> None:
        self._path = path

    def __get__(self, instance: Any, kind: type) -> Any:
        owner, successor = self._path.rpartition(".")[0], successor_of(self._path)
        member = _resolve(successor) if ":" in successor else getattr(kind, successor, self)
        if instance is None:
            return member
        _warn(self._path.partition(":")[2], successor if ":" in successor else f"{owner}.{successor}")
        return member.__get__(instance, kind) if ":" in successor else getattr(instance, successor)


def _accept_old_keyword(kind: Any, path: str) -> None:
    initialise, old, new = kind.__init__, path.rpartition(".")[2], successor_of(path)

    @functools.wraps(initialise)
    def __init__(self: Any, *by_place: Any, **by_keyword: Any) -> None:
        if old in by_keyword:
            _warn(path.partition(":")[2], f"{path.rpartition('.')[0]}.{new}")
            by_keyword[new] = by_keyword.pop(old)
        initialise(self, *by_place, **by_keyword)

    kind.__init__ = __init__


class _RealModuleLoader(SourceFileLoader):
    """Runs a module of today's, then adds what it has lost."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        vars(module).setdefault("__getattr__", functools.partial(old_attribute, module.__name__))
        for path in MOVED:
            owner, _, name = path.partition(":")
            if owner == _within(module.__name__) and "." in name:
                kind, member = getattr(module, name.split(".")[0]), name.split(".")[1]
                setattr(kind, member, _OldMember(path))
                if successor_of(path) in getattr(kind, "__dataclass_fields__", ()):
                    _accept_old_keyword(kind, path)


class _Finder:
    """It also loads the modules that are gone, which have nothing but a `__getattr__`."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if not name.startswith("sublens."):
            return None
        if (module := _within(name)) in MOVED:
            return ModuleSpec(name, self, is_package=module in _OLD_PACKAGES)  # type: ignore[arg-type]
        if module in _HAVE_LOST_NAMES and (spec := PathFinder.find_spec(name, path)) and spec.origin:
            spec.loader = _RealModuleLoader(name, spec.origin)
            return spec
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = functools.partial(old_attribute, module.__name__)


_PACKAGES = {path.rpartition(".")[0] for path in MOVED if ":" not in path}
_OLD_PACKAGES = _PACKAGES & set(MOVED)
_HAVE_LOST_NAMES = _PACKAGES | {path.partition(":")[0] for path in MOVED if ":" in path}


def install() -> None:
    """First in line, so that a folder left behind by an earlier release cannot pass for one of its packages."""
    if not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder())
