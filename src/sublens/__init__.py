"""The effective lensing mass of dark subhalos, after Minor, Kaplinghat & Li (2017, ApJ 845, 118)."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sublens.loading import load as load

__version__ = "0.1.0"


def __getattr__(name: str) -> Any:
    # Importing `load` on demand keeps the compiled inversion away from those who need only the estimator.
    if name == "load":
        return importlib.import_module("sublens.loading").load
    raise AttributeError(f"module 'sublens' has no attribute {name!r}")
