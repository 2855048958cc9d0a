"""Type names for arrays, which say what they hold."""

from typing import Any, TypeAlias

__all__ = ["Complex", "Real"]

# NumPy's stubs cannot follow code that takes a scalar or an array alike, as every profile does.
Real: TypeAlias = Any
"""A real number, or an array of them."""
Complex: TypeAlias = Any
"""A point or a deflection as x + iy, or a shear as γ1 + iγ2."""
