"""The versions of all that decides a run's numbers."""

import platform
from importlib.metadata import version

from sublens import __version__

_PACKAGES = ("numpy", "scipy", "numba", "llvmlite", "cmaes", "emcee", "astropy", "pydantic")


def versions() -> dict[str, str]:
    return {"sublens": __version__, "python": platform.python_version()} | {name: version(name) for name in _PACKAGES}
