"""Visibilities as they were measured, in one convention whatever file they came from."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sublens.errors import InputError

__all__ = ["ARCSEC", "MOST_VISIBILITIES", "Visibilities"]

ARCSEC = math.pi / 180 / 3600
"""In radians."""
MOST_VISIBILITIES = 50_000_000
"""More are refused, in one file or in all of a lens's together."""
_AT_ONCE = 1_000_000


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

    def _rows(self, rows: np.ndarray | slice) -> Self:
        return replace(self, u=self.u[rows], v=self.v[rows], values=self.values[rows], weights=self.weights[rows])

    def _where(self, wanted: np.ndarray) -> Self:
        return self if wanted.all() else self._rows(wanted)

    @property
    def power(self) -> float:
        """The χ² of an empty sky."""
        return float(self.weights @ abs(self.values.astype(complex)) ** 2)

    def usable(self) -> Self:
        """Drops the flagged ones, whose weight is not above 0; any that are not finite; and autocorrelations.

        Returns:
            The rest.
        """
        finite = np.isfinite(self.u) & np.isfinite(self.v) & np.isfinite(self.values) & np.isfinite(self.weights)
        return self._where(finite & (self.weights > 0) & ((self.u != 0) | (self.v != 0)))

    def resolved_by(self, pixel_scale: float) -> Iterator[Self]:
        """Goes through the usable ones whose fringes are wide enough for some pixels.

        Args:
            pixel_scale: Arcsec a pixel.

        Returns:
            Those within the Nyquist frequency along both axes, in parts that take little memory. None is empty.
        """
        for begin in range(0, self.u.size, _AT_ONCE):
            part = self._rows(slice(begin, begin + _AT_ONCE)).usable()
            part = part._where(np.maximum(abs(part.u), abs(part.v)) <= 0.5 / (pixel_scale * ARCSEC))
            if part.u.size:
                yield part
