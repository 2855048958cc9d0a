"""Each deflection in closed form, written once for NumPy and for the compiled kernel of `inversion._rays`.

An offset is x + iy from the deflector's centre, and a deflection is αx + iαy, both in arcsec. NumPy passes arrays of
offsets, and perhaps of parameters. The kernel passes one ray at a time, and can take several at once only while these
functions have no branch, no loop and no division of a complex number.
"""

import numpy as np
from scipy.special import exprel

from sublens.lens.arrays import Complex, Real

TINY_ARCSEC = 1e-15


# These three have names of their own so that the kernel can have faster ones.
def log(x: Real) -> Real:
    return np.log(x)


def exp(x: Real) -> Real:
    return np.exp(x)


def bent(x: Real, rate: Real) -> Real:
    """(exp(rate·x) − 1)/rate, which is x where the rate is 0."""
    return x * exprel(rate * x)


def squared(offset: Complex) -> Real:
    """|offset|², kept above zero so that one may divide by it."""
    return offset.real * offset.real + offset.imag * offset.imag + 1e-100


def ln_radius(offset: Complex, b: Real) -> Real:
    """ln(|offset|/b). The kernel is far faster with this in a loop of its own, so the power laws take it as `ln_r`."""
    return log(squared(offset) / (b * b)) / 2


def off_centre(offset: Complex) -> Complex:
    """Moves a ray that passes through a singular centre, so that it has a direction."""
    return offset + TINY_ARCSEC * (offset == 0)


def softening(square: Real, core: Real) -> Real:
    """The factor that takes a deflection smoothly to zero within a `core`, at a radius whose `square` is given.

    It tends to 1 as (core/radius)⁴ does to 0, so the mass that is seen from further out does not change.
    """
    wider = square + core * core
    return (square + 1.5 * core * core) / wider * np.sqrt(square / wider)


def circularised(offset: Complex, q: Real, major_axis: Complex) -> Complex:
    """The offset in the frame where an ellipsoid's contours are circles of the same area."""
    aligned = offset * major_axis.conjugate()
    return aligned.real * np.sqrt(q) + 1j * (aligned.imag / np.sqrt(q))


def flattening(q: Real) -> Real:
    """0 for a circle, and 1 for a line."""
    return (1 - q) / (1 + q)


def series_argument(circular: Complex, q: Real) -> Complex:
    """The z of `ellipsoid_deflection`, at a `circularised` offset. Its modulus is the `flattening`."""
    return circular * circular * (-flattening(q) / squared(circular))


def ellipsoid_deflection(
    circular: Complex, ln_r: Real, series: Complex, alpha: Real, q: Real, major_axis: Complex
) -> Complex:
    """A power law's (Tessore & Metcalf 2015), at a `circularised` offset. `series` is ₂F₁(1, α/2; 2 − α/2; z)."""
    return circular * series * (2 * np.sqrt(q) / (1 + q) * major_axis) * exp(-alpha * ln_r)


def multipoles_deflection(
    offset: Complex, ln_r: Real, b: Real, alpha: Real, first: Complex, third: Complex, fourth: Complex
) -> Complex:
    """The gradient of the potential b·r·Re[L·c₁·exp iφ + (r/b)^(1 − α)·(c₃·exp 3iφ + c₄·exp 4iφ)].

    The c's are `first`, `third` and `fourth`, and L = [(r/b)^(1 − α) − 1]/(1 − α). That stays finite in an isothermal
    host, where order 1 would diverge if it had the form of the others.
    """
    phase, logarithm = offset * (1 / np.sqrt(squared(offset))), bent(ln_r, 1 - alpha)
    growth, twice = 1 + (1 - alpha) * logarithm, phase * phase
    one, three, four = first * phase, third * (twice * phase), fourth * (twice * twice)
    outward = logarithm * one.real + growth * (one.real + (2 - alpha) * (three.real + four.real))
    around = logarithm * one.imag + growth * (3 * three.imag + 4 * four.imag)
    return phase * (b * outward - 1j * (b * around))


def shear_deflection(offset: Complex, shear: Complex) -> Complex:
    """That of a uniform shear, Γ1 + iΓ2."""
    return shear * offset.conjugate()


def isothermal_deflection(offset: Complex, b: Real) -> Complex:
    """A singular isothermal sphere's, which is its Einstein radius everywhere."""
    offset = off_centre(offset)
    return offset * (b / np.sqrt(squared(offset)))


def pseudo_jaffe_angle(radius: Real, b_s: Real, r_t: Real) -> Real:
    """The size of its deflection: the radius times Equation B17 of the paper, rearranged so that nothing cancels."""
    return 2 * b_s * r_t / (radius + r_t + np.sqrt(radius * radius + r_t * r_t))
