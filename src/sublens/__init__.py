"""The effective lensing mass of dark subhalos, after Minor, Kaplinghat & Li (2017, ApJ 845, 118).

The public interface is what each module lists in `__all__`. A module or a name that begins with an underscore is
private, and may change in any release.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sublens.fitting._load import load
    from sublens.fitting.result import FitResult
    from sublens.workflow._fit import fit, sensitivity
    from sublens.workflow._population import population

__all__ = ["FitResult", "fit", "load", "population", "sensitivity"]
__version__ = "0.3.0"

# Importing these on demand keeps the compiled inversion away from those who need only the estimator.
_ON_DEMAND = {
    "FitResult": "sublens.fitting.result",
    "fit": "sublens.workflow._fit",
    "load": "sublens.fitting._load",
    "population": "sublens.workflow._population",
    "sensitivity": "sublens.workflow._fit",
}


def __getattr__(name: str) -> Any:
    if name in _ON_DEMAND:
        return getattr(importlib.import_module(_ON_DEMAND[name]), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    """So that a notebook completes the names that are imported on demand."""
    return sorted({*globals(), *_ON_DEMAND})
