"""Galaxies beside the host, whose mass is known and is not fitted."""

import numpy as np
from pydantic import Field

from sublens._util.validation import Settings
from sublens.lens.arrays import Complex, Real
from sublens.lens.host import TINY_ARCSEC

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

    @property
    def centre(self) -> complex:
        """x + iy, in arcsec."""
        return complex(self.x, self.y)

    def _offset(self, position: Complex) -> Complex:
        return position - self.centre + TINY_ARCSEC * (position == self.centre)

    def convergence(self, position: Complex) -> Real:
        """The surface density, over Σcr.

        Args:
            position: x + iy, in arcsec.

        Returns:
            κ.
        """
        return self.b / (2 * np.abs(self._offset(position)))

    def deflection(self, position: Complex) -> Complex:
        """It is `b` everywhere, directed away from the centre.

        Args:
            position: x + iy, in arcsec.

        Returns:
            αx + iαy, in arcsec.
        """
        offset = self._offset(position)
        return self.b * offset / abs(offset)

    def shear(self, position: Complex) -> Complex:
        """It is as large as κ, and tangential.

        Args:
            position: x + iy, in arcsec.

        Returns:
            γ1 + iγ2.
        """
        offset = self._offset(position)
        return -self.convergence(position) * offset / offset.conjugate()
