"""Sources behind the first one."""

import cmath
import math

from pydantic import Field

from sublens._util.validation import Settings
from sublens.lens.neighbours import Neighbour

__all__ = ["FurtherSource"]


class FurtherSource(Settings):
    """The plane of a source behind the first, and the mass of the source just before it.

    With one lens plane, the ray seen at θ meets the second source's plane at β₂ = θ − η·α(θ) − b·n. Here
    n is the unit vector from c to β₁ = θ − α(θ), in the first source's plane, and c is β₁ of the ray seen at (x, y),
    moved by (dx, dy).

    Args:
        distance_ratio: η, which is this source's D_ls/D_s over the first source's. `distance_ratio_of` gives it.
        b: The Einstein radius, for this source, of a singular isothermal sphere in the plane of the source just before
            it, in arcsec.
        x, y: A place on the sky where that sphere's centre is seen, in arcsec. Any one image of it will do. The mass
            then stays on its source when the lens in front changes.
        dx, dy: The sphere's offset from that point, in arcsec in its own plane. A galaxy's mass need not lie at the
            middle of its light.
        e1, e2: They make the sphere an ellipsoid, with e1 + i·e2 = (1 − q)/(1 + q)·exp 2iθ as for the host.
    """

    distance_ratio: float = Field(ge=1)
    b: float = Field(default=0.0, ge=0)
    x: float = 0.0
    y: float = 0.0
    dx: float = 0.0
    dy: float = 0.0
    e1: float = Field(default=0.0, ge=-0.69, le=0.69)
    e2: float = Field(default=0.0, ge=-0.69, le=0.69)

    def mass_about(self, landing: complex) -> Neighbour:
        """The sphere or the ellipsoid that lenses this source.

        Args:
            landing: Where the ray seen at (x, y) meets the plane of the source before it, as x + iy in arcsec.

        Returns:
            The galaxy, with its centre in that plane.
        """
        centre = landing + complex(self.dx, self.dy)
        flattening, twice_angle = cmath.polar(complex(self.e1, self.e2))
        q = (1 - flattening) / (1 + flattening) if flattening else None
        return Neighbour.model_construct(
            b=self.b, x=centre.real, y=centre.imag, q=q, theta=math.degrees(twice_angle / 2)
        )
