"""Galaxies beside the host: its satellites, and others along the line of sight."""

from pydantic import Field

from sublens._util.validation import Settings
from sublens.lens._deflectors import Ellipsoid, IsothermalSphere
from sublens.lens.arrays import Complex, Real

__all__ = ["Neighbour"]


def _is_none(value: float | None) -> bool:
    return value is None


class Neighbour(Settings):
    """A singular isothermal sphere, or with `q` an ellipsoid: κ = (b/2)·(q·x′² + y′²/q)^(−1/2), as for the host.

    Args:
        b: Its mean Einstein radius for the first source, in arcsec.
        x, y: Where its centre is seen, in arcsec.
        q: The minor axis over the major axis. Without it the galaxy is round.
        theta: The major axis, in degrees counter-clockwise from y. Without it that axis lies along y.
        redshift: Its own, if it does not lie in the host's plane.
    """

    b: float = Field(gt=0)
    x: float
    y: float
    # Left out of a dump when absent, so that a stored lens without them is written again as it was read.
    q: float | None = Field(default=None, ge=0.01, le=1, exclude_if=_is_none)
    theta: float | None = Field(default=None, exclude_if=_is_none)
    redshift: float | None = Field(default=None, gt=0, exclude_if=_is_none)

    @property
    def centre(self) -> Complex:
        """x + iy, in arcsec."""
        return self.x + 1j * self.y

    @property
    def profile(self) -> IsothermalSphere | Ellipsoid:
        """The sphere or the ellipsoid that does its lensing."""
        if self.q is None:
            return IsothermalSphere(self.centre, self.b)
        return Ellipsoid(self.centre, self.b, 1.0, self.q, 1j if self.theta is None else 1j ** (1 + self.theta / 90))

    def convergence(self, position: Complex) -> Real:
        """The surface density, over Σcr.

        Args:
            position: x + iy, in arcsec.

        Returns:
            κ.
        """
        return self.profile.convergence(position)

    def deflection(self, position: Complex) -> Complex:
        """A sphere's is `b` everywhere, directed away from the centre.

        Args:
            position: x + iy, in arcsec.

        Returns:
            αx + iαy, in arcsec.
        """
        return self.profile.deflection(position)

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
        return self.profile.derivatives(position)
