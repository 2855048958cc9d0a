"""Visibilities as they were measured, in one convention whatever file they came from."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sublens.errors import InputError

__all__ = ["ARCSEC", "MOST_VISIBILITIES", "Visibilities"]

ARCSEC = math.pi / 180 / 3600
"""In radians."""
MOST_VISIBILITIES = 50_000_000
"""More are refused, in one file or in all of a lens's together."""


@dataclass(frozen=True, eq=False)
class Visibilities:
    """Samples of V = ∫ I·exp[−2πi(ux + vy)], with x and y in radians from the phase centre.

    Args:
        u, v: The baselines, in wavelengths.
        values: V, complex, in Jy.
        weights: 1/σ², where σ is that of the real part and of the imaginary part.
        primary_beam_fwhm: That of a Gaussian about the phase centre, in arcsec. By default the response is flat.
        phase_centre: Its RA and Dec in degrees, if they are known. x then points west, and y north.
    """

    u: np.ndarray
    v: np.ndarray
    values: np.ndarray
    weights: np.ndarray
    primary_beam_fwhm: float | None = None
    phase_centre: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        if len({np.shape(column) for column in (self.u, self.v, self.values, self.weights)}) > 1 or self.u.ndim != 1:
            raise InputError("u, v, values and weights must be flat, and of one length")

    def chosen(self, rows: np.ndarray) -> Self:
        """Takes some of them.

        Args:
            rows: True for each that is wanted.

        Returns:
            Those visibilities.
        """
        if rows.all():
            return self
        return replace(self, u=self.u[rows], v=self.v[rows], values=self.values[rows], weights=self.weights[rows])

    def usable(self) -> Self:
        """Drops the flagged ones, whose weight is not above 0; any that are not finite; and autocorrelations.

        Returns:
            The rest.
        """
        finite = np.isfinite(self.u) & np.isfinite(self.v) & np.isfinite(self.values) & np.isfinite(self.weights)
        return self.chosen(finite & (self.weights > 0) & ((self.u != 0) | (self.v != 0)))

    def resolved_by(self, pixel_scale: float) -> Self:
        """Drops the baselines whose fringes are too fine for some pixels.

        Args:
            pixel_scale: Arcsec a pixel.

        Returns:
            Those within the Nyquist frequency along both axes.
        """
        return self.chosen(np.maximum(abs(self.u), abs(self.v)) <= 0.5 / (pixel_scale * ARCSEC))
