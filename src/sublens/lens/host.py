"""The host: a power-law ellipsoid and an external shear."""

import operator

import numpy as np
from pydantic import Field

from sublens._util.validation import Settings
from sublens.lens import _deflections
from sublens.lens._deflectors import Deflector, Ellipsoid, Multipoles
from sublens.lens.arrays import Complex, Real

__all__ = ["DIPOLE", "MULTIPOLES", "TINY_ARCSEC", "ExternalShear", "PowerLaw"]

TINY_ARCSEC = _deflections.TINY_ARCSEC
"""A ray through a singular centre is moved this far, so that it gives a number."""
DIPOLE = ("a1", "b1")
"""The names of the coefficients of order 1."""
MULTIPOLES = (*DIPOLE, "a3", "b3", "a4", "b4")
"""The names of the host's multipoles' coefficients."""


class PowerLaw(Settings):
    """The host galaxy: κ = (1 − α/2)·b^α·(q·x′² + y′²/q)^(−α/2), with x′ along the major axis.

    Multipoles add (1 − α/2)·(b/r)^α·(a_m·cos mφ + b_m·sin mφ) for m = 1, 3 and 4, with φ measured from x. Order 1
    leaves a constant deflection free, which no image can show. It is chosen so that the potential is zero at r = b.

    Args:
        b: The mean Einstein radius, in arcsec.
        alpha: The log-slope of κ; 1 is isothermal.
        q: The minor axis over the major axis.
        theta: The major axis, in degrees counter-clockwise from y.
        x, y: The centre, in arcsec.
        a1, b1, a3, b3, a4, b4: The multipoles' coefficients.
    """

    b: float = Field(gt=0)
    alpha: float = Field(default=1.0, gt=0, lt=2)
    q: float = Field(default=1.0, ge=0.01, le=1)
    theta: float = 0.0
    x: float = 0.0
    y: float = 0.0
    # Left out of a dump when 0, so that a stored lens without them is written again as it was read.
    a1: float = Field(default=0.0, gt=-0.5, lt=0.5, exclude_if=operator.not_)
    b1: float = Field(default=0.0, gt=-0.5, lt=0.5, exclude_if=operator.not_)
    a3: float = Field(default=0.0, gt=-0.5, lt=0.5)
    b3: float = Field(default=0.0, gt=-0.5, lt=0.5)
    a4: float = Field(default=0.0, gt=-0.5, lt=0.5)
    b4: float = Field(default=0.0, gt=-0.5, lt=0.5)

    @property
    def centre(self) -> Complex:
        """x + iy, in arcsec."""
        return self.x + 1j * self.y

    @property
    def major_axis(self) -> Complex:
        """The unit vector along the major axis."""
        return 1j ** (1 + self.theta / 90)

    @property
    def multipoles(self) -> dict[int, Complex]:
        """a_m − i·b_m, for each order that is present."""
        coefficients = zip((1, 3, 4), self._coefficients(), strict=True)
        return {order: value for order, value in coefficients if isinstance(value, np.ndarray) or value}

    def _coefficients(self) -> tuple[Complex, Complex, Complex]:
        return self.a1 - 1j * self.b1, self.a3 - 1j * self.b3, self.a4 - 1j * self.b4

    @property
    def deflectors(self) -> list[Deflector]:
        """The ellipsoid, and then the multipoles if there are any."""
        centre, (first, third, fourth) = self.centre, self._coefficients()
        ellipsoid = Ellipsoid(centre, self.b, self.alpha, self.q, self.major_axis)
        if isinstance(first + third + fourth, np.ndarray) or first or third or fourth:
            return [ellipsoid, Multipoles(centre, self.b, self.alpha, first, third, fourth)]
        return [ellipsoid]

    def convergence(self, position: Complex) -> Real:
        """The ellipsoid's, which is Equation 18 of the paper, plus the multipoles'.

        Args:
            position: x + iy, in arcsec.

        Returns:
            κ.
        """
        return sum(part.convergence(position) for part in self.deflectors)

    def deflection(self, position: Complex) -> Complex:
        """The closed form of Tessore & Metcalf (2015), plus the multipoles.

        Args:
            position: x + iy, in arcsec.

        Returns:
            αx + iαy, in arcsec.
        """
        return sum(part.deflection(position) for part in self.deflectors)

    def shear(self, position: Complex) -> Complex:
        """The shear of the ellipsoid and the multipoles.

        Args:
            position: x + iy, in arcsec.

        Returns:
            γ1 + iγ2.
        """
        return sum(part.derivatives(position)[1] for part in self.deflectors)

    def enclosed_mass(self, radius: Real) -> Real:
        """The mass inside the contour of area π·radius²: that area times Equation 4 of the paper.

        Args:
            radius: In arcsec.

        Returns:
            The mass in Σcr·arcsec².
        """
        return np.pi * self.b**self.alpha * radius ** (2 - self.alpha)


class ExternalShear(Settings):
    """Deflects by (Γ1·x + Γ2·y, Γ2·x − Γ1·y), with x and y measured from the host's centre.

    Args:
        gamma1, gamma2: Γ1 and Γ2.
    """

    gamma1: float = Field(default=0.0, gt=-1, lt=1)
    gamma2: float = Field(default=0.0, gt=-1, lt=1)

    @property
    def value(self) -> Complex:
        """Γ1 + iΓ2."""
        return self.gamma1 + 1j * self.gamma2

    def deflection(self, offset: Complex) -> Complex:
        """The deflection by the shear alone.

        Args:
            offset: x + iy from the host's centre, in arcsec.

        Returns:
            αx + iαy, in arcsec.
        """
        return _deflections.shear_deflection(offset, self.value)
