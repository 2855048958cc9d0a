"""Loads the profiles that users write in files of their own."""

import hashlib
import importlib.machinery
import importlib.util
import os
import sys
import traceback
from pathlib import Path
from typing import Any

from sublens.errors import InputError
from sublens.lens.host import DIPOLE, ExternalShear, PowerLaw
from sublens.lens.subhalos import PROFILES, Subhalo

__all__ = ["file_defining", "load_listed", "load_profiles"]

# A profile's fields become parameter names beside the host's, and keys beside the ways to give its strength.
_TAKEN = {
    *PowerLaw.model_fields.keys() - DIPOLE,
    *ExternalShear.model_fields,
    "e1",
    "e2",
    "x_s",
    "y_s",
    "regularization",
    "radius",
    "distance",
    "total_mass",
    "effective_mass",
    "perturbation_radius",
}


def _check(kind: type[Subhalo], earlier: type[Subhalo] | None) -> None:
    if earlier is not None and earlier.__module__.startswith("sublens."):
        raise ValueError(f"{kind.__name__} takes the name of a built-in profile; choose another")
    if kind.__abstractmethods__:
        raise ValueError(f"{kind.__name__} must define {', '.join(sorted(kind.__abstractmethods__))}")
    if clashes := sorted(_TAKEN & set(kind.model_fields) - {"x", "y"}):
        raise ValueError(f"{kind.__name__}.{clashes[0]}: that name is taken by the lens; choose another")
    if not set(kind.model_fields) - set(Subhalo.model_fields) - {"profile"}:
        raise ValueError(f"{kind.__name__} needs a field for its strength")


def load_profiles(path: Path) -> list[str]:
    """Runs a Python file, whose subclasses of `Subhalo` then work as any profile does.

    Args:
        path: The file.

    Returns:
        The names of its profiles.
    """
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"profiles: {path}: {error.strerror}") from None
    module = f"sublens_profiles_{hashlib.sha256(source).hexdigest()[:16]}"
    if module not in sys.modules:
        before = dict(PROFILES)
        sys.modules[module] = importlib.util.module_from_spec(importlib.machinery.ModuleSpec(module, None))
        sys.modules[module].__file__ = str(path)
        try:
            exec(compile(source, str(path), "exec"), vars(sys.modules[module]))
            new = {name: kind for name, kind in PROFILES.items() if kind.__module__ == module}
            if not new:
                raise ValueError("defines no subclass of Subhalo with a `profile` name")
            for name, kind in new.items():
                _check(kind, before.get(name))
        except Exception as error:
            del sys.modules[module]
            PROFILES.clear()
            PROFILES.update(before)
            lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
            where = f"line {lines[-1]}: {type(error).__name__}: " if lines else ""
            raise InputError(f"profiles: {path}: {where}{str(error).partition(chr(10))[0]}") from None
    return [name for name, kind in PROFILES.items() if kind.__module__ == module]


def load_listed(content: dict[str, Any], folder: Path) -> None:
    """Loads the files under a lens file's or config's `profiles`, before it is validated.

    Args:
        content: The file as it was read. Validation will refuse a `profiles` that is no list.
        folder: The folder to which its names are relative.
    """
    if isinstance(listed := content.get("profiles"), list | tuple):
        for name in listed:
            load_profiles(folder / os.path.expanduser(str(name)))  # noqa: PTH111 (Path's raises for an unknown user)


def file_defining(profile: str) -> Path | None:
    """Finds where a user's profile came from.

    Args:
        profile: Its name.

    Returns:
        The Python file, or None for a built-in profile.
    """
    module = PROFILES[profile].__module__ if profile in PROFILES else ""
    return Path(str(sys.modules[module].__file__)) if module.startswith("sublens_profiles_") else None
