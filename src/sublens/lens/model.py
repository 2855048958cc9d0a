"""A whole lens: a host, an external shear and subhalos in one plane, and any perturbers along the line of sight."""

from itertools import pairwise
from typing import Any, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from sublens._util.validation import Settings
from sublens.lens._deflectors import Deflector, UniformShear
from sublens.lens._planes import Plane
from sublens.lens._source_planes import SourceTracer
from sublens.lens.arrays import Complex, Real
from sublens.lens.distances import Cosmology, Distances, Redshifts
from sublens.lens.further_sources import FurtherSource
from sublens.lens.host import ExternalShear, PowerLaw
from sublens.lens.neighbours import Neighbour
from sublens.lens.nfw import NFW200
from sublens.lens.subhalos import AnySubhalo, Subhalo

__all__ = ["Lens"]

_DEFAULT_COSMOLOGY = Cosmology()


class Lens(Settings):
    """A whole lens, as the `model` section of a lens file has it. Each part may be given as a dict.

    With several planes, the convergence, deflection and shear are the effective ones of the whole mapping. All
    quantities are those of the first source, unless a method is given another `source`.

    Args:
        host: The host galaxy.
        shear: The external shear.
        subhalos: Any number of perturbers.
        neighbours: Other galaxies, such as the host's satellites.
        further_sources: The sources behind the first, nearest first.
        redshifts, cosmology: Needed only if a subhalo or a neighbour has a `redshift` of its own, or is an `NFW200`.
    """

    host: PowerLaw
    shear: ExternalShear = ExternalShear()
    subhalos: tuple[AnySubhalo, ...] = ()
    neighbours: tuple[Neighbour, ...] | None = None
    # Left out of a dump when absent, so that a stored lens without them is written again as it was read.
    further_sources: tuple[FurtherSource, ...] | None = Field(default=None, exclude_if=lambda given: given is None)
    redshifts: Redshifts | None = None
    cosmology: Cosmology | None = None

    @field_validator("subhalos", mode="before")
    @classmethod
    def _empty_means_none(cls, given: Any) -> Any:
        return () if given is None else given

    @model_validator(mode="after")
    def _planes_lie_before_the_source(self) -> Self:
        for part in self._in_other_planes:
            kind, redshift = "neighbour" if isinstance(part, Neighbour) else "subhalo", part.redshift or 0.0
            if self.redshifts is None:
                raise ValueError(f"a {kind} with its own redshift needs the lens's and the source's redshifts")
            if redshift >= self.redshifts.source:
                raise ValueError(
                    f"a {kind}'s redshift must be below the source's, {self.redshifts.source} (got {redshift})"
                )
        return self

    @model_validator(mode="after")
    def _masses_have_distances(self) -> Self:
        if self.redshifts is None and any(isinstance(each, NFW200) for each in self.subhalos):
            raise ValueError("a subhalo that is given by its m200 needs the lens's and the source's redshifts")
        return self

    @model_validator(mode="after")
    def _sources_come_nearest_first(self) -> Self:
        before = 1.0
        for nearer, further in pairwise(self.further_sources or ()):
            ratio = nearer.distance_ratio
            if further.distance_ratio < ratio:
                raise ValueError(
                    f"further_sources must come nearest first (got a distance_ratio of {further.distance_ratio} "
                    f"after {ratio})"
                )
            if nearer.b and before == ratio < further.distance_ratio:
                raise ValueError(
                    f"further_sources: two sources share the distance_ratio {ratio}, so one cannot lens the other; "
                    "raise that ratio, or set its b to 0"
                )
            before = ratio
        return self

    @property
    def _in_other_planes(self) -> list[Subhalo | Neighbour]:
        parts: tuple[Subhalo | Neighbour, ...] = (*self.subhalos, *(self.neighbours or ()))
        return [part for part in parts if part.redshift is not None]

    @property
    def source_count(self) -> int:
        """The number of source planes."""
        return 1 + len(self.further_sources or ())

    @property
    def perturbers(self) -> list[Subhalo]:
        """The subhalos, each `as_perturber`."""
        return [self.as_perturber(subhalo) for subhalo in self.subhalos]

    def as_perturber(self, subhalo: Subhalo) -> Subhalo:
        """Works out what a subhalo leaves to its lens.

        Args:
            subhalo: Any subhalo.

        Returns:
            It in arcsec and Σcr, with its tidal radius filled in.
        """
        return subhalo.in_angles(self.redshifts, self.cosmology or _DEFAULT_COSMOLOGY).truncated_by(self.host)

    @property
    def deflectors(self) -> list[Deflector]:
        """All its parts. Each has a `centre`, a `redshift`, a `deflection` and that deflection's `derivatives`."""
        host = self.host.deflectors
        return [*host, UniformShear(host[0].centre, self.shear.value), *self.perturbers, *(self.neighbours or ())]

    def depth_of(self, redshift: float | None) -> float:
        """How far away a plane lies.

        Args:
            redshift: The plane's, or None for the host's.

        Returns:
            Its comoving distance over the source's. A lens with no `redshifts` has one plane, which is put at 0.
        """
        if self.redshifts is None:
            return 0.0
        distance = (self.cosmology or _DEFAULT_COSMOLOGY).comoving_distance_kpc
        return distance(redshift or self.redshifts.lens) / distance(self.redshifts.source)

    def _tracer(self, source: int = 0) -> SourceTracer:
        return SourceTracer(self.deflectors, self.depth_of, self.further_sources, source)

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
        """Whether every subhalo and neighbour lies in the host's plane. The sources' masses do not count."""
        return not self._in_other_planes

    @property
    def host_plane(self) -> "Lens":
        """The lens without its subhalos and neighbours in other planes."""
        if self.has_one_plane:
            return self
        neighbours = tuple(each for each in self.neighbours or () if each.redshift is None)
        subhalos = tuple(each for each in self.subhalos if each.redshift is None)
        return self.model_copy(update={"subhalos": subhalos, "neighbours": neighbours or None})

    def planes(self, host_deflection: Any = None) -> list[Plane]:
        """The lens planes, each with its `depth`, its `deflectors`, and their `deflection`, `convergence` and `shear`.

        Args:
            host_deflection: A function to stand for the host plane's `deflection`, from arcsec to arcsec.

        Returns:
            The planes, nearest first.
        """
        planes = self._tracer().planes
        if host_deflection is not None:
            host_plane = next(plane for plane in planes if plane.deflectors[0].redshift is None)
            host_plane.deflection = host_deflection  # type: ignore[method-assign]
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
        if self.has_one_plane:  # It then needs no shear, which costs far more.
            return self.planes()[0].convergence(position)
        return self._tracer().derivatives(position)[0].real

    def deflection(self, position: Complex) -> Complex:
        """The deflection by all parts.

        Args:
            position: x + iy, in arcsec.

        Returns:
            αx + iαy, in arcsec.
        """
        return sum(self._tracer().deflections(position))

    def total_shear(self, position: Complex) -> Complex:
        """The shear of all parts. Without subhalos, its modulus is Γtot in Equation B5 of the paper.

        Args:
            position: x + iy, in arcsec.

        Returns:
            γ1 + iγ2.
        """
        return self._tracer().derivatives(position)[1]

    def trace(self, position: Complex, source: int = 0) -> Complex:
        """Follows a ray back to a source's plane.

        Args:
            position: x + iy, in arcsec.
            source: Which source, from 0.

        Returns:
            Where it meets that plane, as x + iy in arcsec.
        """
        return self._tracer(source).trace(position)

    def eigenvalues(self, position: Complex, source: int = 0) -> tuple[Real, Real]:
        """Those of the mapping's Jacobian, with any rotation taken out: Equation A3 of the paper.

        Args:
            position: x + iy, in arcsec.
            source: Which source, from 0.

        Returns:
            1 − κ − γ, the tangential one, and 1 − κ + γ, the radial one.
        """
        kappa, gamma = self._tracer(source).derivatives(position)
        isotropic, shear = np.copysign(abs(1 - kappa), 1 - kappa.real), abs(gamma)
        return isotropic - shear, isotropic + shear

    def tangential_eigenvalue(self, position: Complex) -> Real:
        """The first of the `eigenvalues`.

        Args:
            position: x + iy, in arcsec.

        Returns:
            A number that is zero on the tangential critical curve, and negative inside it.
        """
        return self.eigenvalues(position)[0]

    def inverse_magnification(self, position: Complex, source: int = 0) -> Real:
        """The Jacobian's determinant, which Equation A2 of the paper writes out.

        Args:
            position: x + iy, in arcsec.
            source: Which source, from 0.

        Returns:
            1/μ, negative for a mirrored image.
        """
        tangential, radial = self.eigenvalues(position, source)
        return tangential * radial
