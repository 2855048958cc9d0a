"""Galaxies beside the host, whose mass is known and is not fitted."""

from typing import ClassVar

from pydantic import Field

from sublens._util.validation import Settings
from sublens.lens._deflections import isothermal_deflection, off_centre
from sublens.lens.arrays import Complex, Real

__all__ = ["Neighbour"]


class Neighbour(Settings):
    """A singular isothermal sphere in the host's plane.

    Args:
        b: Its Einstein radius, in arcsec.
        x, y: Its centre, in arcsec.
    """

    b: float = Field(gt=0, description="Einstein radius, arcsec")
    x: float
    y: float
    redshift: ClassVar[None] = None

    @property
    def centre(self) -> complex:
        """x + iy, in arcsec."""
        return complex(self.x, self.y)

    def convergence(self, position: Complex) -> Real:
        """The surface density, over Σcr.

        Args:
            position: x + iy, in arcsec.

        Returns:
            κ.
        """
        return self.b / (2 * abs(off_centre(position - self.centre)))

    def deflection(self, position: Complex) -> Complex:
        """It is `b` everywhere, directed away from the centre.

        Args:
            position: x + iy, in arcsec.

        Returns:
            αx + iαy, in arcsec.
        """
        return isothermal_deflection(position - self.centre, self.b)

    def shear(self, position: Complex) -> Complex:
        """It is as large as κ, and tangential.

        Args:
            position: x + iy, in arcsec.

        Returns:
            γ1 + iγ2.
        """
        return self.derivatives(position)[1]

    def derivatives(self, position: Complex) -> tuple[Real, Complex]:
        """Those of the deflection by position.

        Args:
            position: x + iy, in arcsec.

        Returns:
            κ, and γ1 + iγ2.
        """
        offset, convergence = off_centre(position - self.centre), self.convergence(position)
        return convergence, -convergence * offset / offset.conjugate()
