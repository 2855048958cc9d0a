"""A whole lens: a host, an external shear and subhalos in one plane, and any perturbers along the line of sight."""

from typing import Any, Self

import numpy as np
from pydantic import field_validator, model_validator

from sublens._util.validation import Settings
from sublens.lens._planes import Plane, jacobian, trace_to_plane
from sublens.lens.arrays import Complex, Real
from sublens.lens.distances import Cosmology, Distances, Redshifts
from sublens.lens.host import ExternalShear, PowerLaw
from sublens.lens.neighbours import Neighbour
from sublens.lens.subhalos import AnySubhalo, Subhalo

__all__ = ["Lens"]


class Lens(Settings):
    """A whole lens, as the `model` section of a lens file has it. Each part may be given as a dict.

    With several planes, the convergence, deflection and shear are the effective ones of the whole mapping.

    Args:
        host: The host galaxy.
        shear: The external shear.
        subhalos: Any number of perturbers.
        neighbours: Galaxies of known mass, which are not fitted.
        redshifts, cosmology: Needed only if a subhalo has a `redshift` of its own.
    """

    host: PowerLaw
    shear: ExternalShear = ExternalShear()
    subhalos: tuple[AnySubhalo, ...] = ()
    neighbours: tuple[Neighbour, ...] | None = None
    redshifts: Redshifts | None = None
    cosmology: Cosmology | None = None

    @field_validator("subhalos", mode="before")
    @classmethod
    def _empty_means_none(cls, given: Any) -> Any:
        return () if given is None else given

    @model_validator(mode="after")
    def _planes_lie_before_the_source(self) -> Self:
        for redshift in (subhalo.redshift for subhalo in self.subhalos if subhalo.redshift is not None):
            if self.redshifts is None:
                raise ValueError("a subhalo with its own redshift needs the lens's and the source's redshifts")
            if redshift >= self.redshifts.source:
                raise ValueError(
                    f"a subhalo's redshift must be below the source's, {self.redshifts.source} (got {redshift})"
                )
        return self

    @property
    def perturbers(self) -> list[Subhalo]:
        """The subhalos, each with its tidal radius filled in."""
        return [subhalo.truncated_by(self.host) for subhalo in self.subhalos]

    @property
    def _other_masses(self) -> list[Subhalo | Neighbour]:
        return [*self.perturbers, *(self.neighbours or ())]

    def with_subhalos(self, *subhalos: Subhalo) -> "Lens":
        """The same host and shear, with other subhalos.

        Args:
            *subhalos: All that it is to have.

        Returns:
            A new lens.
        """
        return self.model_copy(update={"subhalos": subhalos})

    def without_subhalo(self, index: int) -> "Lens":
        """The same lens, less one subhalo.

        Args:
            index: Which subhalo, from 0.

        Returns:
            A new lens.
        """
        return self.with_subhalos(*self.subhalos[:index], *self.subhalos[index + 1 :])

    def nearest_subhalo(self, position: Complex) -> int | None:
        """Finds the subhalo that is seen nearest to a point.

        Args:
            position: x + iy, in arcsec.

        Returns:
            Its index, or None if the lens has none.
        """
        return min(range(len(self.subhalos)), key=lambda k: abs(self.subhalos[k].centre - position), default=None)

    @property
    def has_one_plane(self) -> bool:
        """Whether every subhalo lies in the host's plane."""
        return all(subhalo.redshift is None for subhalo in self.subhalos)

    @property
    def host_plane(self) -> "Lens":
        """The lens without its perturbers in other planes."""
        if self.has_one_plane:
            return self
        return self.with_subhalos(*(subhalo for subhalo in self.subhalos if subhalo.redshift is None))

    def planes(self, host_deflection: Any = None) -> list[Plane]:
        """The lens planes, for a lens that has `redshifts`.

        Args:
            host_deflection: A faster function for the host plane's deflection, from arcsec to arcsec.

        Returns:
            The planes, nearest first.
        """
        assert self.redshifts is not None
        distance = (self.cosmology or Cosmology()).comoving_distance_kpc
        own = self.host_plane
        parts = [(self.redshifts.lens, None), *((p.redshift, p) for p in self.perturbers if p.redshift is not None)]
        planes: list[Plane] = []
        for redshift, perturber in sorted(parts, key=lambda part: part[0]):
            depth = distance(redshift) / distance(self.redshifts.source)
            if perturber is None:
                planes.append(Plane(depth, host_deflection or own.deflection, own.convergence, own.total_shear))
            else:
                # Its x and y are where it is seen, through whatever lies in front.
                centre = np.ravel(trace_to_plane(planes, np.array([perturber.centre]), depth))[0]
                placed = perturber.model_copy(update={"x": centre.real, "y": centre.imag})
                planes.append(Plane(depth, placed.deflection, placed.convergence, placed.shear))
        return planes

    def distances_to(self, index: int, host_distances: Distances) -> Distances:
        """The scales of the plane in which one subhalo lies.

        Args:
            index: Which subhalo, from 0.
            host_distances: Those of the host's plane.

        Returns:
            `host_distances`, unless the subhalo has a redshift of its own.
        """
        if (redshift := self.subhalos[index].redshift) is None or self.redshifts is None:
            return host_distances
        return Distances.between(Redshifts(lens=redshift, source=self.redshifts.source), self.cosmology)

    def convergence(self, position: Complex) -> Real:
        """The surface density of all parts, over Σcr.

        Args:
            position: x + iy, in arcsec.

        Returns:
            κ.
        """
        if not self.has_one_plane:
            return 1 - jacobian(self.planes(), position)[0].real
        return self.host.convergence(position) + sum(p.convergence(position) for p in self._other_masses)

    def deflection(self, position: Complex) -> Complex:
        """The deflection by all parts.

        Args:
            position: x + iy, in arcsec.

        Returns:
            αx + iαy, in arcsec.
        """
        if not self.has_one_plane:
            return position - trace_to_plane(self.planes(), position)
        smooth = self.host.deflection(position) + self.shear.deflection(position - self.host.centre)
        return smooth + sum(p.deflection(position) for p in self._other_masses)

    def total_shear(self, position: Complex) -> Complex:
        """The shear of all parts. Without subhalos, its modulus is Γtot in Equation B5 of the paper.

        Args:
            position: x + iy, in arcsec.

        Returns:
            γ1 + iγ2.
        """
        if not self.has_one_plane:
            return -jacobian(self.planes(), position)[1]
        return self.host.shear(position) + self.shear.value + sum(p.shear(position) for p in self._other_masses)

    def trace(self, position: Complex) -> Complex:
        """Follows a ray back to the source plane.

        Args:
            position: x + iy, in arcsec.

        Returns:
            Where it meets that plane, as x + iy in arcsec.
        """
        return position - self.deflection(position)

    def eigenvalues(self, position: Complex) -> tuple[Real, Real]:
        """Those of the mapping's Jacobian, with any rotation taken out: Equation A3 of the paper.

        Args:
            position: x + iy, in arcsec.

        Returns:
            1 − κ − γ, the tangential one, and 1 − κ + γ, the radial one.
        """
        if self.has_one_plane:
            isotropic, shear = 1 - self.convergence(position), abs(self.total_shear(position))
        else:
            a, b = jacobian(self.planes(), position)
            isotropic, shear = np.copysign(abs(a), a.real), abs(b)
        return isotropic - shear, isotropic + shear

    def tangential_eigenvalue(self, position: Complex) -> Real:
        """The first of the `eigenvalues`.

        Args:
            position: x + iy, in arcsec.

        Returns:
            A number that is zero on the tangential critical curve, and negative inside it.
        """
        return self.eigenvalues(position)[0]

    def inverse_magnification(self, position: Complex) -> Real:
        """The Jacobian's determinant, which Equation A2 of the paper writes out.

        Args:
            position: x + iy, in arcsec.

        Returns:
            1/μ, negative for a mirrored image.
        """
        tangential, radial = self.eigenvalues(position)
        return tangential * radial
