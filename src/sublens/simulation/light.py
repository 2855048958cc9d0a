"""The light of simulated galaxies: of a source, or of a lens."""

import cmath
import math
from typing import Annotated, Any

import numpy as np
from pydantic import Discriminator, Field, Tag
from scipy.special import gammaincinv

from sublens._util.validation import Settings
from sublens.lens.arrays import Complex, Real

__all__ = ["AnyClump", "GaussianClump", "SersicClump"]

# In half-light radii. A ray through a cusp's very centre would outshine its pixel many times over.
_CORE = 0.005


def _squared_radius(clump: "GaussianClump | SersicClump", position: Complex) -> Real:
    aligned = (position - complex(clump.x, clump.y)) * cmath.exp(-1j * math.radians(clump.angle))
    return aligned.real**2 + (aligned.imag / clump.q) ** 2


class GaussianClump(Settings):
    """A piece of a source: A·exp[−(x′² + y′²/q²)/2σ²].

    Args:
        amplitude: A, in the image's units.
        sigma: σ along the major axis, in arcsec.
        q: The minor axis over the major axis.
        angle: That of x′, in degrees counter-clockwise from x.
        x, y: The centre, in arcsec.
    """

    amplitude: float = Field(gt=0)
    sigma: float = Field(gt=0)
    q: float = Field(default=1.0, gt=0, le=1)
    angle: float = 0.0
    x: float
    y: float

    @property
    def reach(self) -> float:
        """The radius, in arcsec, that holds nearly all its light."""
        return 4 * self.sigma

    def brightness(self, position: Complex) -> Real:
        """This clump's light.

        Args:
            position: x + iy in its own plane, in arcsec.

        Returns:
            The surface brightness, in the image's units.
        """
        return self.amplitude * np.exp(-_squared_radius(self, position) / (2 * self.sigma**2))


class SersicClump(Settings):
    """A galaxy, or a piece of one: A·exp{−bₙ·[(r/R)^(1/n) − 1]}, where r² = x′² + y′²/q².

    Args:
        amplitude: A, the brightness at R, in the image's units.
        radius: R, the half-light radius along the major axis, in arcsec.
        index: n, which is 1 for a disc and 4 for an elliptical galaxy.
        q, angle, x, y: As for a `GaussianClump`.
    """

    amplitude: float = Field(gt=0)
    radius: float = Field(gt=0)
    index: float = Field(default=1.0, ge=0.2, le=10)
    q: float = Field(default=1.0, gt=0, le=1)
    angle: float = 0.0
    x: float
    y: float

    @property
    def reach(self) -> float:
        """The radius, in arcsec, that holds nearly all its light."""
        return float(self.radius * np.divide(*gammaincinv(2 * self.index, [0.95, 0.5])) ** self.index)

    def brightness(self, position: Complex) -> Real:
        """This clump's light.

        Args:
            position: x + iy in its own plane, in arcsec.

        Returns:
            The surface brightness, in the image's units.
        """
        scaled = (_squared_radius(self, position) / self.radius**2 + _CORE**2) ** (0.5 / self.index)
        return self.amplitude * np.exp(-gammaincinv(2 * self.index, 0.5) * (scaled - 1))


def _kind_of_clump(given: Any) -> str:
    is_sersic = given.keys() & {"radius", "index"} if isinstance(given, dict) else isinstance(given, SersicClump)
    return "[sersic]" if is_sersic else "[gaussian]"


AnyClump = Annotated[
    Annotated[GaussianClump, Tag("[gaussian]")] | Annotated[SersicClump, Tag("[sersic]")], Discriminator(_kind_of_clump)
]
"""The type of a field that takes either kind. An entry with a `radius` is a Sérsic."""
