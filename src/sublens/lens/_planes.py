"""Rays through several lens planes, in a flat universe (Blandford & Narayan 1986).

A plane's depth is its comoving distance over the source's. Each deflection is reduced to the source plane, as it is
for a single lens.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from sublens.lens.arrays import Complex, Real


class Plane(NamedTuple):
    """Its functions take the true angular position within the plane."""

    depth: float
    deflection: Callable[[Complex], Complex]
    convergence: Callable[[Complex], Real]
    shear: Callable[[Complex], Complex]


def distance_ratio(nearer: Real, farther: Real) -> Real:
    """The share of a deflection at one depth that has come about by another."""
    return (1 - nearer / farther) / (1 - nearer)


def trace_to_plane(planes: Sequence[Plane], position: Complex, depth: float = 1.0) -> Complex:
    """Where the ray seen at `position` is, at `depth`. The planes all lie nearer than that, the nearest first."""
    reached = [position] * (len(planes) + 1)
    depths = [*(plane.depth for plane in planes), depth]
    for k, plane in enumerate(planes):
        deflection = plane.deflection(reached[k])
        for later in range(k + 1, len(depths)):
            reached[later] = reached[later] - distance_ratio(plane.depth, depths[later]) * deflection
    return reached[-1]


def jacobian(planes: Sequence[Plane], position: Complex) -> tuple[Complex, Complex]:
    """The a and b of dβ = a·dθ + b·dθ*. For one plane they are 1 − κ and −γ, and more planes add a rotation."""
    depths = [*(plane.depth for plane in planes), 1.0]
    reached: list[tuple[Complex, Complex, Complex]] = [(position, 1 + 0j, 0j)] * len(depths)
    for k, plane in enumerate(planes):
        point, a, b = reached[k]
        deflection, kappa, gamma = plane.deflection(point), plane.convergence(point), plane.shear(point)
        da, db = kappa * a + gamma * b.conjugate(), kappa * b + gamma * a.conjugate()
        for later in range(k + 1, len(depths)):
            ratio = distance_ratio(plane.depth, depths[later])
            point, a, b = reached[later]
            reached[later] = point - ratio * deflection, a - ratio * da, b - ratio * db
    return reached[-1][1:]
