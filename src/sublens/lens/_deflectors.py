"""What every part of a lens gives, and the parts of the host. Subhalos and neighbours are deflectors as they stand."""

from dataclasses import dataclass
from typing import Protocol

from scipy.special import hyp2f1

from sublens.lens._deflections import (
    circularised,
    ellipsoid_deflection,
    isothermal_deflection,
    ln_radius,
    multipoles_deflection,
    off_centre,
    series_argument,
    shear_deflection,
    squared,
)
from sublens.lens.arrays import Complex, Real


class Deflector(Protocol):
    """A profile with its parameters, in one plane. Positions are x + iy in that plane, in arcsec."""

    @property
    def centre(self) -> Complex: ...

    @property
    def redshift(self) -> float | None:
        """None in the host's plane."""

    def deflection(self, position: Complex) -> Complex: ...

    def derivatives(self, position: Complex) -> tuple[Real, Complex]:
        """The convergence κ and the shear γ: a step dθ changes the deflection by κ·dθ + γ·dθ*."""

    def convergence(self, position: Complex) -> Real:
        """κ alone, which may cost far less."""


def _with_shear(convergence: Real, radial_slope: Complex, offset: Complex) -> tuple[Real, Complex]:
    """Along the offset z, r times the deflection's derivative by r is κ·z + γ·z*, which gives γ."""
    return convergence, (radial_slope - convergence * offset) / offset.conjugate()


@dataclass(slots=True)
class Ellipsoid:
    """A `PowerLaw` without its multipoles. `major_axis` is a unit vector."""

    centre: Complex
    b: Real
    alpha: Real
    q: Real
    major_axis: Complex
    redshift: float | None = None

    def _circularised(self, position: Complex) -> Complex:
        return circularised(off_centre(position - self.centre), self.q, self.major_axis)

    def deflection(self, position: Complex) -> Complex:
        circular = self._circularised(position)
        series = hyp2f1(1.0, self.alpha / 2, 2 - self.alpha / 2, series_argument(circular, self.q))
        return ellipsoid_deflection(circular, ln_radius(circular, self.b), series, self.alpha, self.q, self.major_axis)

    def convergence(self, position: Complex) -> Real:
        """Equation 18 of the paper."""
        return (1 - self.alpha / 2) * (self.b / abs(self._circularised(position))) ** self.alpha

    def derivatives(self, position: Complex) -> tuple[Real, Complex]:
        slope = (1 - self.alpha) * self.deflection(position)
        return _with_shear(self.convergence(position), slope, off_centre(position - self.centre))


@dataclass(slots=True)
class Multipoles:
    """Those of a `PowerLaw`. The coefficients of orders 1, 3 and 4 are each a_m − i·b_m."""

    centre: Complex
    b: Real
    alpha: Real
    first: Complex
    third: Complex
    fourth: Complex
    redshift: float | None = None

    @property
    def of_the_potential(self) -> tuple[Complex, Complex, Complex]:
        """The coefficients of the potential in `multipoles_deflection`, from Poisson's equation."""
        p = 2 - self.alpha
        return self.first * (p / (p + 1)), self.third * (p / (p * p - 9)), self.fourth * (p / (p * p - 16))

    def deflection(self, position: Complex) -> Complex:
        offset = off_centre(position - self.centre)
        return multipoles_deflection(offset, ln_radius(offset, self.b), self.b, self.alpha, *self.of_the_potential)

    def convergence(self, position: Complex) -> Real:
        offset = off_centre(position - self.centre)
        inverse_radius = squared(offset) ** -0.5
        phase = offset * inverse_radius
        angular = phase * (self.first + phase * phase * (self.third + phase * self.fourth))
        return (1 - self.alpha / 2) * (self.b * inverse_radius) ** self.alpha * angular.real

    def derivatives(self, position: Complex) -> tuple[Real, Complex]:
        # The deflection goes as r^(1 − α), but for order 1's constant.
        slope = (1 - self.alpha) * self.deflection(position) + self.b * self.of_the_potential[0].conjugate()
        return _with_shear(self.convergence(position), slope, off_centre(position - self.centre))


@dataclass(slots=True)
class IsothermalSphere:
    """A round `Neighbour`, or the mass of a source. `b` is its Einstein radius."""

    centre: Complex
    b: Real
    redshift: float | None = None

    def deflection(self, position: Complex) -> Complex:
        return isothermal_deflection(position - self.centre, self.b)

    def convergence(self, position: Complex) -> Real:
        return self.b / (2 * abs(off_centre(position - self.centre)))

    def derivatives(self, position: Complex) -> tuple[Real, Complex]:
        offset, convergence = off_centre(position - self.centre), self.convergence(position)
        return convergence, -convergence * offset / offset.conjugate()


@dataclass(slots=True)
class UniformShear:
    """An `ExternalShear`, with the point that it does not deflect."""

    centre: Complex
    value: Complex
    redshift: float | None = None

    def deflection(self, position: Complex) -> Complex:
        return shear_deflection(position - self.centre, self.value)

    def convergence(self, position: Complex) -> Real:
        return 0.0

    def derivatives(self, position: Complex) -> tuple[Real, Complex]:
        return 0.0, self.value
