"""A whole lens: host, external shear and subhalos in one plane."""

from typing import Any

from pydantic import field_validator

from sublens.arrays import Complex, Real
from sublens.lens.host import ExternalShear, PowerLaw
from sublens.lens.subhalos import AnySubhalo, Subhalo
from sublens.validation import Settings


class Lens(Settings):
    """The `model` section of a lens file."""

    host: PowerLaw
    shear: ExternalShear = ExternalShear()
    subhalos: tuple[AnySubhalo, ...] = ()

    @field_validator("subhalos", mode="before")
    @classmethod
    def _empty_means_none(cls, given: Any) -> Any:
        return () if given is None else given

    @property
    def perturbers(self) -> list[Subhalo]:
        """The subhalos, each with its tidal radius filled in."""
        return [subhalo.truncated_by(self.host) for subhalo in self.subhalos]

    def without_subhalo(self, index: int) -> "Lens":
        return self.model_copy(update={"subhalos": self.subhalos[:index] + self.subhalos[index + 1 :]})

    def convergence(self, position: Complex) -> Real:
        return self.host.convergence(position) + sum(p.convergence(position) for p in self.perturbers)

    def deflection(self, position: Complex) -> Complex:
        smooth = self.host.deflection(position) + self.shear.deflection(position - self.host.centre)
        return smooth + sum(p.deflection(position) for p in self.perturbers)

    def total_shear(self, position: Complex) -> Complex:
        return self.host.shear(position) + self.shear.value + sum(p.shear(position) for p in self.perturbers)

    def trace(self, position: Complex) -> Complex:
        """Where a ray through `position` meets the source plane."""
        return position - self.deflection(position)

    def tangential_eigenvalue(self, position: Complex) -> Real:
        """1 − κ − |γ|, which is zero on the tangential critical curve and negative inside it."""
        return 1 - self.convergence(position) - abs(self.total_shear(position))

    def inverse_magnification(self, position: Complex) -> Real:
        return (1 - self.convergence(position)) ** 2 - abs(self.total_shear(position)) ** 2
