"""The paper's closed formulas for the perturbation radius δθc, from its Section 2.2 and Appendix B.

They know only the host and the external shear. θs is the subhalo's distance from the host's centre.
"""

import cmath
import math
from typing import NamedTuple

from sublens.lens.model import Lens
from sublens.lens.subhalos import PseudoJaffe

__all__ = [
    "approximate_radius",
    "critical_radius",
    "general_radius",
    "isothermal_radius",
    "shear_factor",
    "shear_ratio",
]


def isothermal_radius(*, b: float, b_s: float) -> float:
    """Equation 10 of the paper: δθc of an isothermal sphere on the critical curve of another.

    Args:
        b: The host's Einstein radius, in arcsec.
        b_s: The subhalo's, in arcsec.

    Returns:
        δθc in arcsec.
    """
    return math.sqrt(b * b_s) + b_s / 2


def shear_ratio(lens: Lens, index: int = 0) -> float:
    """Equation B4 of the paper, taken from the host's own shear, since the printed form has a misprint.

    Args:
        lens: The lens.
        index: Which subhalo, from 0.

    Returns:
        g, the host's shear over its convergence, in the subhalo's direction.
    """
    centre = lens.subhalos[index].centre
    return float(abs(lens.host.shear(centre)) / lens.host.convergence(centre))


def shear_factor(lens: Lens, index: int = 0) -> float:
    """Equation B9 of the paper, rationalised so that it holds at g = 1, where it becomes B10.

    Args:
        lens: The lens.
        index: Which subhalo, from 0.

    Returns:
        η = 1 + Γ0 − Γtot on the unperturbed critical curve, in the subhalo's direction.
    """
    g, shear = shear_ratio(lens, index), lens.shear.value
    azimuth = cmath.phase(lens.subhalos[index].centre - lens.host.centre)
    # Γext·cos 2(φ − φp), where the distant perturber lies at right angles to the shear.
    aligned_shear = -(shear * cmath.exp(-2j * azimuth)).real
    linear = 1 + g * aligned_shear
    constant = 1 - abs(shear) ** 2
    return (g + 1) * constant / (linear + math.sqrt(max(0.0, linear**2 + (g**2 - 1) * constant)))


def critical_radius(lens: Lens, index: int = 0) -> float:
    """Equation B27 of the paper.

    Args:
        lens: The lens.
        index: Which subhalo, from 0.

    Returns:
        θc in arcsec: from the host's centre to the unperturbed critical curve, in the subhalo's direction.
    """
    centre = lens.subhalos[index].centre
    level = (1 + shear_ratio(lens, index)) * lens.host.convergence(centre) / shear_factor(lens, index)
    return float(abs(centre - lens.host.centre) * level ** (1 / lens.host.alpha))


def _beta(*, r_t: float, b: float, b_s: float) -> float:
    """Equation B21: the tidal radius, over the one that the subhalo would have at the host's Einstein radius."""
    return r_t / math.sqrt(b * b_s)


def _xi(beta: float) -> float:
    """Equation B20, with β − √(1 + β²) rearranged so that nothing cancels at large β."""
    root = math.hypot(1, beta)
    return 1 / root - 1 / (beta + root)


def _epsilon(beta: float) -> float:
    """Equation B19, rearranged likewise."""
    root = math.hypot(1, beta)
    return 1 - 2 / (beta + root) + 1 / root


class _Expansion(NamedTuple):
    """The terms of Equation B18: near δθc, a pseudo-Jaffe's mean convergence is ε·b_s/r − ξ·√(b_s/b)."""

    b: float
    alpha: float
    b_s: float
    theta_s: float
    epsilon: float
    xi: float


def _expansion(lens: Lens, index: int) -> _Expansion | None:
    """None unless the subhalo is a pseudo-Jaffe, in the host's plane and off its centre."""
    host, subhalo = lens.host, lens.perturbers[index]
    if not isinstance(subhalo, PseudoJaffe) or subhalo.redshift is not None or subhalo.centre == host.centre:
        return None
    beta = _beta(r_t=subhalo.tidal_radius, b=host.b, b_s=subhalo.b_s)
    theta_s = abs(subhalo.centre - host.centre)
    return _Expansion(
        b=host.b, alpha=host.alpha, b_s=subhalo.b_s, theta_s=theta_s, epsilon=_epsilon(beta), xi=_xi(beta)
    )


def _psi(terms: _Expansion, *, theta_c: float) -> float:
    """Equation B26: how far the subhalo lies outside the critical curve, over θc, to second order."""
    offset = terms.theta_s / theta_c - 1
    return offset * (1 - (terms.alpha + 1) * offset / 2)


def _mu(terms: _Expansion, *, eta: float, psi: float) -> float:
    """Equation B24: the coefficient of r² in the quadratic μ·r² − ζ·r − ε·b_s·θs = 0, whose root is δθc."""
    return terms.alpha * eta * (1 + (1 - terms.alpha) * psi) + terms.xi * math.sqrt(terms.b_s / terms.b)


def _zeta(terms: _Expansion, *, eta: float, psi: float) -> float:
    """Equation B25: the coefficient of −r in that quadratic, in arcsec."""
    truncation = terms.xi * terms.theta_s * math.sqrt(terms.b_s / terms.b)
    return terms.b_s * terms.epsilon - truncation - terms.alpha * eta * terms.theta_s * psi


def general_radius(lens: Lens, index: int = 0) -> float | None:
    """Equation B23 of the paper: its general formula, for a pseudo-Jaffe near the critical curve.

    Args:
        lens: The lens.
        index: Which subhalo, from 0.

    Returns:
        δθc in arcsec. None for another profile or plane, and where the formula has no positive root.
    """
    if (terms := _expansion(lens, index)) is None:
        return None
    eta = shear_factor(lens, index)
    psi = _psi(terms, theta_c=critical_radius(lens, index))
    mu = _mu(terms, eta=eta, psi=psi)
    zeta = _zeta(terms, eta=eta, psi=psi)
    if mu <= 0:
        return None
    return (math.sqrt(terms.b_s * terms.theta_s * terms.epsilon * mu + zeta**2 / 4) + zeta / 2) / mu


def _x(terms: _Expansion) -> float:
    """Equation 12: how much the truncation shortens δθc."""
    return terms.xi * math.sqrt(terms.theta_s / (terms.b * terms.epsilon * terms.alpha))


def approximate_radius(lens: Lens, index: int = 0) -> float | None:
    """Equation 11 of the paper: its short formula, which puts a pseudo-Jaffe on the critical curve and sets η = 1.

    Args:
        lens: The lens.
        index: Which subhalo, from 0.

    Returns:
        δθc in arcsec. None for another profile or plane.
    """
    if (terms := _expansion(lens, index)) is None:
        return None
    strength = terms.epsilon * terms.b_s / terms.alpha
    x = _x(terms)
    return math.sqrt(strength * terms.theta_s) * (1 - x / 2 + x**2 / 8) + strength * (1 - x) / 2
