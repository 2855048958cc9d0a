"""The perturbation radius δθc and the effective lensing mass m̃ of Minor, Kaplinghat & Li (2017).

They are found for one lens, or for a whole posterior at once. The paper's closed formulas for δθc are here too.
All are those of the first source, if the lens has several.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.optimize.elementwise import find_root

from sublens.errors import InputError
from sublens.lens._samples import chosen_lenses, enclosed_mass_of_samples
from sublens.lens.arrays import Complex, Real
from sublens.lens.distances import Distances
from sublens.lens.formulas import approximate_radius, critical_radius, general_radius, shear_factor, shear_ratio
from sublens.lens.model import Lens

__all__ = [
    "Measurement",
    "approximate_radius",
    "critical_radius",
    "effective_mass",
    "general_radius",
    "mass_within_1_kpc",
    "masses_for_radii",
    "measure",
    "measure_samples",
    "numerical_radius",
    "projected_mass",
    "shear_factor",
    "shear_ratio",
]

# Where the root is first bracketed, in units of the host's Einstein radius.
_TRIAL_RADII = np.geomspace(1e-8, 10, 64)
# Few lenses try all of those at once. Many go inward a few at a time, and stop where they have their bracket.
_TRIALS_AT_ONCE = 4096

_Condition = Callable[[Real, np.ndarray], Real]
"""Takes radii in arcsec, and the lens that each belongs to. It is negative inside the critical curve."""


def _outward_direction(unperturbed: Lens, centre: Complex) -> Complex:
    """Equation B6: the line along which a subhalo's shear adds to the lens's, as a unit vector away from the host."""
    direction = 1j * np.exp(0.5j * np.angle(unperturbed.total_shear(centre)))
    points_inward = (direction.conjugate() * (centre - unperturbed.host.centre)).real < 0
    return direction * np.where(points_inward, -1, 1)


def _critical_curve_condition(unperturbed: Lens, point: Complex, *, radius: Real, enclosed_mass: Real) -> Real:
    """Equation 1, left side less right: 1 − κ0 − Γtot at `point`, less the subhalo's mean convergence."""
    return unperturbed.tangential_eigenvalue(point) - enclosed_mass / (np.pi * radius**2)


def masses_for_radii(unperturbed: Lens, places: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """The mass that a round halo must hold within a radius, for that radius to be its δθc.

    Args:
        unperturbed: The lens without the halo, all in one plane.
        places: Where the halo may lie, as x + iy in arcsec.
        radii: In arcsec.

    Returns:
        The masses in Σcr·arcsec², with a row for each place. They are negative inside the critical curve.
    """
    points = places[:, None] + radii * _outward_direction(unperturbed, places)[:, None]
    return np.pi * radii**2 * unperturbed.tangential_eigenvalue(points)


def _last_trial_inside(condition: _Condition, einstein_radii: np.ndarray) -> np.ndarray:
    """For each lens, the index of the outermost trial radius that lies inside the critical curve, or −1."""
    last = np.full(einstein_radii.size, -1)
    end = _TRIAL_RADII.size
    while end and (pending := np.flatnonzero(last < 0)).size:
        begin = max(0, end - max(1, _TRIALS_AT_ONCE // pending.size))
        radii = np.outer(einstein_radii[pending], _TRIAL_RADII[begin:end])
        inside = condition(radii.ravel(), pending.repeat(end - begin)).reshape(radii.shape) < 0
        last[pending] = np.where(inside, np.arange(begin, end), -1).max(axis=1)
        end = begin
    return last


def _solve_for_radius(condition: _Condition, einstein_radii: np.ndarray) -> np.ndarray:
    """δθc of each lens: the condition's outermost root, or NaN. This is the only solver for it."""
    last = _last_trial_inside(condition, einstein_radii)
    which = np.flatnonzero((last >= 0) & (last < _TRIAL_RADII.size - 1))
    low, high = (einstein_radii[which] * _TRIAL_RADII[last[which] + step] for step in (0, 1))
    radii = np.full(einstein_radii.size, np.nan)
    if which.size == 1:
        # Chains ask for one root at a time, and SciPy's finder for arrays takes milliseconds to start.
        radii[which] = brentq(condition, low[0], high[0], args=(which[0],), xtol=1e-12)
    elif which.size:
        roots = find_root(
            lambda radius, lens: condition(radius, lens.astype(int)),
            (low, high),
            args=(which,),
            tolerances={"xrtol": 1e-7},
        )
        radii[which] = roots.x
    return radii


def numerical_radius(lens: Lens, index: int = 0) -> float | None:
    """Solves Equation 1 of the paper, 1 − κ0 − Γtot = κ̄_s(r), for its outermost root.

    The left side is that of the lens without this subhalo. The root is sought along the line on which the
    subhalo's shear lines up with that lens's, on the side away from the host. With several planes it is that of the
    whole mapping's tangential eigenvalue, which for one plane is the same equation wherever the shears are parallel.

    Args:
        lens: The lens.
        index: Which subhalo, from 0.

    Returns:
        δθc in arcsec, or None if no critical curve crosses that line.
    """
    subhalo, unperturbed = lens.perturbers[index], lens.without_subhalo(index)
    direction = complex(_outward_direction(unperturbed, subhalo.centre))

    def condition(radius: Real, _: np.ndarray) -> Real:
        point = subhalo.centre + radius * direction
        if not lens.has_one_plane:
            return lens.tangential_eigenvalue(point)
        return _critical_curve_condition(unperturbed, point, radius=radius, enclosed_mass=subhalo.enclosed_mass(radius))

    (radius,) = _solve_for_radius(condition, np.array([lens.host.b]))
    return None if np.isnan(radius) else float(radius)


def projected_mass(lens: Lens, radius: Real, distances: Distances, index: int = 0) -> Real:
    """A subhalo's mass within a circle on the sky. One in another plane has the mass that lies within it there.

    Args:
        lens: The lens.
        radius: The circle's, in arcsec.
        distances: The scales of the host's plane.
        index: Which subhalo, from 0.

    Returns:
        The mass in M☉.
    """
    critical_density = lens.distances_to(index, distances).critical_density_msun_arcsec2
    return lens.perturbers[index].enclosed_mass(radius) * critical_density


def mass_within_1_kpc(lens: Lens, distances: Distances, index: int = 0) -> float:
    """The `projected_mass` within 1 kpc, in the subhalo's own plane, which much of the literature quotes.

    Args:
        lens: The lens.
        distances: The scales of the host's plane.
        index: Which subhalo, from 0.

    Returns:
        The mass in M☉.
    """
    return float(projected_mass(lens, 1 / lens.distances_to(index, distances).kpc_per_arcsec, distances, index))


def effective_mass(lens: Lens, radius: float, distances: Distances, index: int = 0) -> float:
    """Equation B16 of the paper: the `projected_mass` over the host's slope α. Within δθc, this is m̃.

    Args:
        lens: The lens.
        radius: In arcsec.
        distances: The scales of the host's plane.
        index: Which subhalo, from 0.

    Returns:
        The mass in M☉.
    """
    return float(projected_mass(lens, radius, distances, index) / lens.host.alpha)


@dataclass(frozen=True)
class Measurement:
    """What `measure` gives for one subhalo.

    Args:
        radius: δθc in arcsec, or None if it has none.
        effective_mass: m̃ in M☉, or None likewise.
        total_mass: In M☉.
    """

    radius: float | None
    effective_mass: float | None
    total_mass: float


def measure(lens: Lens, distances: Distances, index: int = 0) -> Measurement:
    """Measures one subhalo of one lens.

    Args:
        lens: The lens.
        distances: The scales of the host's plane.
        index: Which subhalo, from 0.

    Returns:
        Its `numerical_radius`, its `effective_mass` within that, and its total mass.
    """
    radius = numerical_radius(lens, index)
    critical_density = lens.distances_to(index, distances).critical_density_msun_arcsec2
    return Measurement(
        radius=radius,
        effective_mass=None if radius is None else effective_mass(lens, radius, distances, index),
        total_mass=lens.perturbers[index].total_mass() * critical_density,
    )


def measure_samples(lens: Lens, count: int, distances: Distances) -> dict[str, np.ndarray]:
    """Does what `measure` does, for all the samples of a posterior at once.

    Args:
        lens: A lens with one subhalo, pseudo-Jaffe, cuspy or NFW, in the host's plane. Any of its fields may be an
            array with an entry for each sample, as `with_parameters` can make it.
        count: The number of samples.
        distances: The scales of the host's plane.

    Returns:
        Arrays of `radius` in arcsec, and of `effective_mass` and `total_mass` in M☉. The first two are NaN where
        there is no δθc.
    """
    if not lens.has_one_plane:
        raise InputError("samples can be measured all at once only if every part lies in the host's plane")
    subhalo, smooth = lens.perturbers[0], lens.with_subhalos()
    centre = np.broadcast_to(subhalo.centre, count)
    direction = _outward_direction(lens.without_subhalo(0), centre)
    enclosed_mass = enclosed_mass_of_samples(subhalo, count)

    def condition(radius: Real, which: np.ndarray) -> Real:
        point = centre[which] + radius * direction[which]
        return _critical_curve_condition(
            chosen_lenses(smooth, which),
            point,
            radius=radius,
            enclosed_mass=enclosed_mass(radius, which),
        )

    radius = _solve_for_radius(condition, np.broadcast_to(lens.host.b, count))
    critical_density = distances.critical_density_msun_arcsec2
    within_radius = np.where(np.isnan(radius), np.nan, enclosed_mass(np.nan_to_num(radius, nan=1.0), np.arange(count)))
    return {
        "radius": radius,
        "effective_mass": within_radius * critical_density / lens.host.alpha,
        "total_mass": np.broadcast_to(subhalo.total_mass() * critical_density, count),
    }
