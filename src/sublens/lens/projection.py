"""Projects any spherical density along the line of sight, once, into splines."""

from collections.abc import Callable

import numpy as np
from scipy.interpolate import CubicSpline

from sublens.arrays import Real

_LN_RADII = np.arange(-25.0, 25.0, 0.04)
# With r = R·cosh t the integrand is analytic and decays, so the trapezoid rule converges exponentially.
_STEP = 0.25
_COSH = np.cosh(np.arange(0.0, 45.0, _STEP))


class _LogLogCurve:
    """A spline through a positive function, continued as a power law at both ends."""

    def __init__(self, values: Real) -> None:
        self._spline = CubicSpline(_LN_RADII, np.log(values))

    def __call__(self, radius: Real) -> Real:
        ln_radius = np.log(np.maximum(radius, 1e-100))
        inside = np.clip(ln_radius, _LN_RADII[0], _LN_RADII[-1])
        return np.exp(self._spline(inside) + self._spline(inside, 1) * (ln_radius - inside))


class Projection:
    """`surface_density(R)` and `enclosed_mass(R)` of a density whose features lie near radius 1."""

    def __init__(self, density: Callable[[Real], Real]) -> None:
        radii = np.exp(_LN_RADII)
        along = radii[:, None] * _COSH
        integrand = density(along) * along
        surface = _STEP * (2 * integrand.sum(axis=1) - integrand[:, 0])
        per_ln_radius = 2 * np.pi * radii**2 * surface
        inner_slope = np.log(per_ln_radius[1] / per_ln_radius[0]) / (_LN_RADII[1] - _LN_RADII[0])
        outside_first = CubicSpline(_LN_RADII, per_ln_radius).antiderivative()(_LN_RADII)
        self.surface_density = _LogLogCurve(surface)
        self.enclosed_mass = _LogLogCurve(per_ln_radius[0] / inner_slope + outside_first)
