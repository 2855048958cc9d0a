"""Projects any spherical density along the line of sight, once, into splines."""

from collections.abc import Callable

import numpy as np

from sublens.lens.arrays import Real

_SPACING = 0.04
_LN_RADII = np.arange(-25.0, 25.0, _SPACING)
_STENCIL = np.arange(-3, 5)
_FAINTEST = 1e-250
# A first derivative to the sixth order, and how many knots it needs beyond each end.
_DIFFERENCES, _OUTWARD = np.array([-1, 9, -45, 0, 45, -9, 1]) / 60, np.arange(1, 4)


def _line_of_sight_weights() -> np.ndarray:
    """Σ(R) is the sum of these times r·ρ(r), on the grid of ln r from just inside R outward.

    With r = R·cosh t the integrand is analytic and decays, so the trapezoid rule in t converges exponentially. Its
    points are interpolated from the grid, which makes the projection one convolution, fast enough to fit a shape.
    """
    step = 0.125
    whole, fraction = np.divmod(np.log(np.cosh(np.arange(0.0, 45.0, step))) / _SPACING, 1)
    trapezoid = np.append(step, np.full(whole.size - 1, 2 * step))
    weights = np.zeros(int(whole[-1]) + _STENCIL.size)
    for place, node in enumerate(_STENCIL):
        others = np.delete(_STENCIL, place)
        lagrange = np.prod((fraction[:, None] - others) / (node - others), axis=1)
        np.add.at(weights, whole.astype(int) + place, trapezoid * lagrange)
    return weights


_WEIGHTS = _line_of_sight_weights()
_SAMPLED_RADII = np.exp(_LN_RADII[0] + _SPACING * (_STENCIL[0] + np.arange(_LN_RADII.size + _WEIGHTS.size - 1)))


def _continued(y: np.ndarray) -> np.ndarray:
    """In a straight line at both ends, as far as `_slopes` needs."""
    return np.concatenate([y[0] + (y[0] - y[1]) * _OUTWARD[::-1], y, y[-1] + (y[-1] - y[-2]) * _OUTWARD])


def _slopes(continued: np.ndarray) -> np.ndarray:
    """In ln r, at each knot."""
    return np.correlate(continued, _DIFFERENCES / _SPACING, "valid")


class _LogLogCurve:
    """Hermite's cubics through a positive function's logarithm, continued as a power law at both ends.

    A fitted shape needs new curves for every lens, and SciPy's splines take longer to set up than to trace its rays.
    """

    def __init__(self, values: Real) -> None:
        y = np.log(values)
        slopes = _slopes(_continued(y))
        chords, left, right = np.diff(y) / _SPACING, slopes[:-1], slopes[1:]
        cubic, square = (left + right - 2 * chords) / _SPACING**2, (3 * chords - 2 * left - right) / _SPACING
        self._coefficients = np.array([cubic, square, left, y[:-1]])

    def __call__(self, radius: Real) -> Real:
        # The knots are evenly spaced, so none need be searched for. This runs on every ray.
        ln_radius = np.log(np.maximum(radius, 1e-100)) - _LN_RADII[0]
        inside = np.fmin(np.fmax(ln_radius, 0), _SPACING * (_LN_RADII.size - 1.000001))
        piece = np.asarray(inside / _SPACING).astype(np.intp)
        t = inside - piece * _SPACING
        cubic, square, linear, constant = self._coefficients.take(piece, axis=1)
        slope = linear + t * (2 * square + 3 * t * cubic)
        return np.exp(constant + t * (linear + t * (square + t * cubic)) + slope * (ln_radius - inside))


class Projection:
    """`surface_density(R)` and `enclosed_mass(R)` of a smooth density whose features lie near radius 1."""

    def __init__(self, density: Callable[[Real], Real]) -> None:
        with np.errstate(over="ignore", under="ignore"):
            sampled = density(_SAMPLED_RADII) * _SAMPLED_RADII
        surface = np.maximum(np.correlate(sampled, _WEIGHTS, "valid"), _FAINTEST)
        self.surface_density = _LogLogCurve(surface)
        per_ln_radius = 2 * np.pi * np.exp(2 * _LN_RADII) * surface
        inner_slope = np.log(per_ln_radius[1] / per_ln_radius[0]) / _SPACING
        # The trapezoid rule, with Euler and Maclaurin's correction.
        rings = (per_ln_radius[1:] + per_ln_radius[:-1]) * _SPACING / 2
        rings -= np.diff(_slopes(np.exp(_continued(np.log(per_ln_radius))))) * _SPACING**2 / 12
        self.enclosed_mass = _LogLogCurve(np.cumsum(np.append(per_ln_radius[0] / inner_slope, rings)))
