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
        primary_beam_fwhm: That of a Gaussian about the `pointing`, in arcsec. By default the response is flat.
        phase_centre: Its ICRS RA and Dec in degrees, if they are known. x then points west, and y north.
        antennas: The two of each baseline, as a row of numbers from 0, or of −1 if they are not known. An antenna has
            a new number for each stretch of time in which its error of phase is another.
        pointing: The centre of the primary beam, as x + iy in arcsec from the phase centre.
    """

    u: np.ndarray
    v: np.ndarray
    values: np.ndarray
    weights: np.ndarray
    primary_beam_fwhm: float | None = None
    phase_centre: tuple[float, float] | None = None
    antennas: np.ndarray | None = None
    pointing: complex = 0j

    def __post_init__(self) -> None:
        if len({np.shape(column) for column in (self.u, self.v, self.values, self.weights)}) > 1 or self.u.ndim != 1:
            raise InputError("u, v, values and weights must be flat, and of one length")
        if self.antennas is not None and self.antennas.shape != (self.u.size, 2):
            raise InputError(f"antennas must have two for each visibility (got shape {self.antennas.shape})")

    def _rows(self, rows: np.ndarray | slice) -> Self:
        columns = {name: getattr(self, name) for name in ("u", "v", "values", "weights", "antennas")}
        return replace(self, **{name: column[rows] for name, column in columns.items() if column is not None})

    def where(self, wanted: np.ndarray) -> Self:
        """Selects some.

        Args:
            wanted: True for each one to keep.

        Returns:
            Those, with the same primary beam and phase centre.
        """
        return self if wanted.all() else self._rows(wanted)

    @property
    def power(self) -> float:
        """The χ² of an empty sky."""
        return float(self.weights @ abs(self.values.astype(complex)) ** 2)

    @property
    def antenna_count(self) -> int:
        """One more than the highest of their numbers."""
        return 0 if self.antennas is None else int(self.antennas.max(initial=-1)) + 1

    def turned(self, phases: np.ndarray) -> Self:
        """Gives the antennas errors of phase, or with the opposite sign takes them out.

        Args:
            phases: One for each antenna, in radians. A visibility gains its first one's, less its second one's.

        Returns:
            The same baselines and weights. Those whose antennas are not known stay as they are.
        """
        if self.antennas is None or not np.any(phases):
            return self
        gains = np.append(np.exp(1j * phases), 1)
        values = self.values * gains[self.antennas[:, 0]]
        values *= gains.conj()[self.antennas[:, 1]]
        return replace(self, values=values)

    def usable(self) -> Self:
        """Drops the flagged ones, whose weight is not above 0; any that are not finite; and autocorrelations.

        Returns:
            The rest.
        """
        finite = np.isfinite(self.u) & np.isfinite(self.v) & np.isfinite(self.values) & np.isfinite(self.weights)
        return self.where(finite & (self.weights > 0) & ((self.u != 0) | (self.v != 0)))

    def resolved_by(self, pixel_scale: float) -> Iterator[Self]:
        """Goes through the usable ones whose fringes are wide enough for some pixels.

        Args:
            pixel_scale: Arcsec a pixel.

        Returns:
            Those within the Nyquist frequency along both axes, in parts that take little memory. None is empty.
        """
        for begin in range(0, self.u.size, _AT_ONCE):
            part = self._rows(slice(begin, begin + _AT_ONCE)).usable()
            part = part.where(np.maximum(abs(part.u), abs(part.v)) <= 0.5 / (pixel_scale * ARCSEC))
            if part.u.size:
                yield part
