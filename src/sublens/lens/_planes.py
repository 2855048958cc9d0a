"""Rays through several lens planes, in a flat universe (Blandford & Narayan 1986).

A plane's depth is its comoving distance over the source's. Each deflection is reduced to the source plane, as it is
for a single lens.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from operator import add

import numpy as np

from sublens.lens._deflectors import Deflector
from sublens.lens.arrays import Complex, Real
from sublens.lens.neighbours import Neighbour
from sublens.lens.subhalos import Subhalo


def distance_ratio(nearer: Real, farther: Real) -> Real:
    """The share of a deflection at one depth that has come about by another."""
    return (1 - nearer / farther) / (1 - nearer)


class Plane:
    """The deflectors at one depth. Its methods take the true angular position within the plane."""

    def __init__(self, depth: float, deflectors: Sequence[Deflector]) -> None:
        self.depth, self.deflectors = depth, deflectors

    def deflection(self, position: Complex) -> Complex:
        return reduce(add, (each.deflection(position) for each in self.deflectors))

    def convergence(self, position: Complex) -> Real:
        return reduce(add, (each.convergence(position) for each in self.deflectors))

    def shear(self, position: Complex) -> Complex:
        return self.derivatives(position)[1]

    def derivatives(self, position: Complex) -> tuple[Real, Complex]:
        kappas, gammas = zip(*(each.derivatives(position) for each in self.deflectors), strict=True)
        return reduce(add, kappas), reduce(add, gammas)

    def trace(self, position: Complex) -> Complex:
        """Where the ray would meet the source's plane, if there were no other lens plane."""
        return position - self.deflection(position)


class MultiPlaneTracer:
    """Sorts deflectors into `planes`, the nearest first, and follows rays through them."""

    def __init__(self, deflectors: Iterable[Deflector], depth_of: Callable[[float | None], float]) -> None:
        self.planes: list[Plane] = []
        by_redshift: dict[float | None, list[Deflector]] = {}
        for deflector in deflectors:
            by_redshift.setdefault(deflector.redshift, []).append(deflector)
        for redshift in sorted(by_redshift, key=depth_of) if len(by_redshift) > 1 else by_redshift:
            depth, members = depth_of(redshift), by_redshift[redshift]
            if redshift is not None:
                members = [self._placed(each, depth) for each in members]
            self.planes.append(self.new_plane(depth, members))

    def new_plane(self, depth: float, deflectors: Sequence[Deflector]) -> Plane:
        return Plane(depth, deflectors)

    def _placed(self, perturber: Deflector, depth: float) -> Deflector:
        """A perturber with a redshift of its own is stated where it is seen, through whatever lies in front."""
        assert isinstance(perturber, Subhalo | Neighbour)
        (centre,) = self.trace(np.array([perturber.centre]), depth)
        return perturber.model_copy(update={"x": centre.real, "y": centre.imag})

    def _reached(self, depth: float, start: Complex, changes: list[Complex]) -> Complex:
        """What is left of `start` at a depth, after each of the nearest planes has taken off its share of a change."""
        for plane, change in zip(self.planes, changes, strict=False):
            start = start - distance_ratio(plane.depth, depth) * change
        return start

    def deflections(self, position: Complex, depth: float = 1.0) -> list[Complex]:
        """How each plane that is nearer than `depth` deflects the ray seen at `position`."""
        found: list[Complex] = []
        for plane in self.planes:
            if plane.depth < depth:
                found.append(plane.deflection(self._reached(plane.depth, position, found)))
        return found

    def trace(self, position: Complex, depth: float = 1.0) -> Complex:
        """Where the ray seen at `position` meets the plane at `depth`, which by default is the source's."""
        if depth == 1 and len(self.planes) == 1:
            return self.planes[0].trace(position)
        return self._reached(depth, position, self.deflections(position, depth))

    def derivatives(self, position: Complex) -> tuple[Complex, Complex]:
        """The κ and γ of dα = κ·dθ + γ·dθ*, for the whole deflection. Several planes make κ complex: a rotation."""
        kappas, gammas = self.derivatives_by_plane(position)
        return reduce(add, kappas), reduce(add, gammas)

    def derivatives_by_plane(self, position: Complex) -> tuple[list[Complex], list[Complex]]:
        """The κ and γ of each plane's deflection, for a step dθ on the sky."""
        kappa, gamma = self.planes[0].derivatives(position)
        kappas, gammas, deflections = [kappa], [gamma], self.deflections(position, self.planes[-1].depth)
        for plane in self.planes[1:]:
            kappa, gamma = plane.derivatives(self._reached(plane.depth, position, deflections[: len(kappas)]))
            # A step dθ on the sky is a·dθ + b·dθ* in this plane.
            a, b = self._reached(plane.depth, 1, kappas), self._reached(plane.depth, 0, gammas)
            kappas.append(kappa * a + gamma * b.conjugate())
            gammas.append(kappa * b + gamma * a.conjugate())
        return kappas, gammas
