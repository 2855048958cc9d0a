"""The perturbation radius δθc and the effective lensing mass m̃ of Minor, Kaplinghat & Li (2017).

Radii are in arcsec. `index` picks the subhalo. The closed formulas are those of the paper's Appendix B, and
know only the host and the external shear.
"""

import cmath
import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from sublens.lens.distances import Distances
from sublens.lens.model import Lens
from sublens.lens.subhalos import PseudoJaffe

# Where the root is first bracketed, in units of the host's Einstein radius.
_TRIAL_RADII = np.geomspace(1e-8, 10, 64)


def numerical_radius(lens: Lens, index: int = 0) -> float | None:
    """The outermost root of 1 − κ − |γ| = κ̄_s(r), on the side away from the host; None if there is none.

    The left side is that of the lens without this subhalo. The root is sought along the line on which the
    subhalo's shear lines up with that lens's. With several planes the root is that of the whole mapping's tangential
    eigenvalue, which for one plane is the same equation wherever the two shears are parallel.
    """
    subhalo, rest = lens.perturbers[index], lens.without_subhalo(index)
    direction = 1j * cmath.exp(0.5j * cmath.phase(rest.total_shear(subhalo.centre)))
    if (direction.conjugate() * (subhalo.centre - lens.host.centre)).real < 0:
        direction = -direction

    def excess(radius: float | np.ndarray) -> np.ndarray:
        point = subhalo.centre + radius * direction
        if not lens.has_one_plane:
            return np.asarray(lens.tangential_eigenvalue(point))
        return rest.tangential_eigenvalue(point) - subhalo.mean_convergence(radius)

    radii = lens.host.b * _TRIAL_RADII
    inside = np.flatnonzero(excess(radii) < 0)
    if inside.size == 0 or inside[-1] == radii.size - 1:
        return None
    return float(brentq(excess, radii[inside[-1]], radii[inside[-1] + 1], xtol=1e-12))


def shear_ratio(lens: Lens, index: int = 0) -> float:
    """g: the host's shear over its convergence, in the subhalo's direction."""
    centre = lens.subhalos[index].centre
    return float(abs(lens.host.shear(centre)) / lens.host.convergence(centre))


def shear_factor(lens: Lens, index: int = 0) -> float:
    """η = 1 + Γ0 − Γtot on the unperturbed critical curve, in the subhalo's direction."""
    g, shear = shear_ratio(lens, index), lens.shear.value
    azimuth = cmath.phase(lens.subhalos[index].centre - lens.host.centre)
    # Γ·cos 2(φ − φp), where the distant perturber lies at right angles to the shear.
    aligned = -(shear * cmath.exp(-2j * azimuth)).real
    linear, constant = 1 + g * aligned, 1 - abs(shear) ** 2
    # The paper's root of the quadratic, rationalised so that it holds at g = 1.
    return (g + 1) * constant / (linear + math.sqrt(max(0.0, linear**2 + (g**2 - 1) * constant)))


def critical_radius(lens: Lens, index: int = 0) -> float:
    """θc: from the host's centre to the unperturbed critical curve, in the subhalo's direction."""
    centre = lens.subhalos[index].centre
    level = (1 + shear_ratio(lens, index)) * lens.host.convergence(centre) / shear_factor(lens, index)
    return float(abs(centre - lens.host.centre) * level ** (1 / lens.host.alpha))


def _expansion(lens: Lens, index: int) -> tuple[float, float, float, float] | None:
    """θs, b_s, ε and ξ, where κ̄_s ≈ ε·b_s/r − ξ·√(b_s/b). None unless an off-centre pseudo-Jaffe, in its plane."""
    subhalo = lens.perturbers[index]
    if not isinstance(subhalo, PseudoJaffe) or subhalo.redshift is not None or subhalo.centre == lens.host.centre:
        return None
    beta = subhalo.tidal_radius / math.sqrt(lens.host.b * subhalo.b_s)
    root = math.hypot(1, beta)
    gap = -1 / (beta + root)
    return abs(subhalo.centre - lens.host.centre), subhalo.b_s, 1 + 2 * gap + 1 / root, gap + 1 / root


def general_radius(lens: Lens, index: int = 0) -> float | None:
    """δθc by the paper's general formula, for a pseudo-Jaffe. None where that has no positive root."""
    if (expansion := _expansion(lens, index)) is None:
        return None
    theta_s, b_s, epsilon, xi = expansion
    alpha, ratio = lens.host.alpha, math.sqrt(b_s / lens.host.b)
    slope = alpha * shear_factor(lens, index)
    offset = theta_s / critical_radius(lens, index) - 1
    psi = offset * (1 - (alpha + 1) * offset / 2)
    mu = slope * (1 + (1 - alpha) * psi) + xi * ratio
    zeta = b_s * epsilon - xi * theta_s * ratio - slope * theta_s * psi
    return (math.sqrt(b_s * theta_s * epsilon * mu + zeta**2 / 4) + zeta / 2) / mu if mu > 0 else None


def approximate_radius(lens: Lens, index: int = 0) -> float | None:
    """δθc by the paper's short formula, which puts a pseudo-Jaffe on the critical curve and sets η = 1."""
    if (expansion := _expansion(lens, index)) is None:
        return None
    theta_s, b_s, epsilon, xi = expansion
    strength = epsilon * b_s / lens.host.alpha
    x = xi * math.sqrt(theta_s / (lens.host.b * epsilon * lens.host.alpha))
    return math.sqrt(strength * theta_s) * (1 - x / 2 + x**2 / 8) + strength * (1 - x) / 2


def effective_mass(lens: Lens, radius: float, distances: Distances, index: int = 0) -> float:
    """The subhalo's projected mass within `radius`, over the host's slope α, in M☉. At δθc this is m̃.

    `distances` are the host's. A perturber in another plane has the mass that lies within that angle there.
    """
    enclosed = lens.perturbers[index].enclosed_mass(radius)
    return float(enclosed * lens.distances_to(index, distances).critical_density_msun_arcsec2 / lens.host.alpha)


@dataclass(frozen=True)
class Measurement:
    """δθc in arcsec and masses in M☉. With no δθc, it and m̃ are None."""

    radius: float | None
    effective_mass: float | None
    total_mass: float


def measure(lens: Lens, distances: Distances, index: int = 0) -> Measurement:
    """The numerical δθc, and the masses, of one subhalo."""
    radius = numerical_radius(lens, index)
    return Measurement(
        radius,
        None if radius is None else effective_mass(lens, radius, distances, index),
        lens.perturbers[index].total_mass() * lens.distances_to(index, distances).critical_density_msun_arcsec2,
    )
