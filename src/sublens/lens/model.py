"""A whole lens: a host, an external shear and subhalos in one plane, and any perturbers along the line of sight."""

from typing import Any, Self

import numpy as np
from pydantic import field_validator, model_validator

from sublens.arrays import Complex, Real
from sublens.lens.distances import Cosmology, Distances, Redshifts
from sublens.lens.host import ExternalShear, PowerLaw
from sublens.lens.planes import Plane, jacobian, landing
from sublens.lens.subhalos import AnySubhalo, Subhalo
from sublens.validation import Settings


class Lens(Settings):
    """The `model` section of a lens file. It needs `redshifts` only if a subhalo has a `redshift` of its own."""

    host: PowerLaw
    shear: ExternalShear = ExternalShear()
    subhalos: tuple[AnySubhalo, ...] = ()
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

    def with_subhalos(self, *subhalos: Subhalo) -> "Lens":
        """The same smooth lens, with just these."""
        return self.model_copy(update={"subhalos": subhalos})

    def without_subhalo(self, index: int) -> "Lens":
        return self.with_subhalos(*self.subhalos[:index], *self.subhalos[index + 1 :])

    def nearest_subhalo(self, position: Complex) -> int | None:
        return min(range(len(self.subhalos)), key=lambda k: abs(self.subhalos[k].centre - position), default=None)

    @property
    def has_one_plane(self) -> bool:
        return all(subhalo.redshift is None for subhalo in self.subhalos)

    @property
    def host_plane(self) -> "Lens":
        return self.with_subhalos(*(subhalo for subhalo in self.subhalos if subhalo.redshift is None))

    def planes(self, host_deflection: Any = None) -> list[Plane]:
        """Nearest first. `host_deflection` may be a faster version of the host plane's own."""
        assert self.redshifts is not None
        distance, own = (self.cosmology or Cosmology()).comoving_distance_kpc, self.host_plane
        parts = [(self.redshifts.lens, None), *((p.redshift, p) for p in self.perturbers if p.redshift is not None)]
        planes: list[Plane] = []
        for redshift, perturber in sorted(parts, key=lambda part: part[0]):
            depth = distance(redshift) / distance(self.redshifts.source)
            if perturber is None:
                planes.append(Plane(depth, host_deflection or own.deflection, own.convergence, own.total_shear))
            else:
                # Its x and y are where it is seen, through whatever lies in front.
                centre = np.ravel(landing(planes, np.array([perturber.centre]), depth))[0]
                placed = perturber.model_copy(update={"x": centre.real, "y": centre.imag})
                planes.append(Plane(depth, placed.deflection, placed.convergence, placed.shear))
        return planes

    def distances_to(self, index: int, host_distances: Distances) -> Distances:
        """The scales of the plane in which one subhalo lies."""
        if (redshift := self.subhalos[index].redshift) is None or self.redshifts is None:
            return host_distances
        return Distances.between(Redshifts(lens=redshift, source=self.redshifts.source), self.cosmology)

    # With several planes, the convergence, deflection and shear are the effective ones of the whole mapping.

    def convergence(self, position: Complex) -> Real:
        if not self.has_one_plane:
            return 1 - jacobian(self.planes(), position)[0].real
        return self.host.convergence(position) + sum(p.convergence(position) for p in self.perturbers)

    def deflection(self, position: Complex) -> Complex:
        if not self.has_one_plane:
            return position - landing(self.planes(), position)
        smooth = self.host.deflection(position) + self.shear.deflection(position - self.host.centre)
        return smooth + sum(p.deflection(position) for p in self.perturbers)

    def total_shear(self, position: Complex) -> Complex:
        if not self.has_one_plane:
            return -jacobian(self.planes(), position)[1]
        return self.host.shear(position) + self.shear.value + sum(p.shear(position) for p in self.perturbers)

    def trace(self, position: Complex) -> Complex:
        """Where a ray through `position` meets the source plane."""
        return position - self.deflection(position)

    def eigenvalues(self, position: Complex) -> tuple[Real, Real]:
        """1 − κ ∓ |γ|, tangential then radial, with any rotation taken out first."""
        if self.has_one_plane:
            isotropic, shear = 1 - self.convergence(position), abs(self.total_shear(position))
        else:
            a, b = jacobian(self.planes(), position)
            isotropic, shear = np.copysign(abs(a), a.real), abs(b)
        return isotropic - shear, isotropic + shear

    def tangential_eigenvalue(self, position: Complex) -> Real:
        """Zero on the tangential critical curve, and negative inside it."""
        return self.eigenvalues(position)[0]

    def inverse_magnification(self, position: Complex) -> Real:
        tangential, radial = self.eigenvalues(position)
        return tangential * radial


def with_geometry(section: Any) -> Any:
    """A lens file or scenario as written, its redshifts and cosmology copied into a `model` that needs them."""
    model = section.get("model") if isinstance(section, dict) else None
    subhalos = model.get("subhalos") if isinstance(model, dict) else None
    if isinstance(subhalos, list | tuple) and any(isinstance(s, dict) and s.get("redshift") for s in subhalos):
        geometry = {key: section[key] for key in ("redshifts", "cosmology") if section.get(key)}
        geometry = {"cosmology": section["model"].get("cosmology") or {}} | geometry
        return section | {"model": section["model"] | geometry}
    return section
