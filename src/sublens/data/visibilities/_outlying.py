"""Sources outside the field. Each has a small frame of its own, and is subtracted from the visibilities."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from sublens.data.imaging.observation import pixel_centres
from sublens.data.visibilities._transforms import from_frame
from sublens.data.visibilities.table import ARCSEC, Visibilities


def fringes_of(place: complex, table: Visibilities) -> np.ndarray:
    """The visibilities of a point of 1 Jy, at x + iy in arcsec."""
    return np.exp(-2j * np.pi * ARCSEC * (place.real * table.u.astype(float) + place.imag * table.v.astype(float)))


@dataclass(frozen=True, eq=False)
class OutlyingSource:
    centre: complex
    """Of its frame, in arcsec from the phase centre."""
    fluxes: np.ndarray
    """Apparent ones, in Jy a pixel."""
    pixel_scale: float
    peak: float = 0.0
    """That of its restored image, in Jy a beam."""

    @property
    def half_width(self) -> float:
        """Of its frame, in arcsec."""
        return float(pixel_centres(self.fluxes.shape, self.pixel_scale).real.max())


def visibilities_of(sources: Iterable[OutlyingSource], table: Visibilities) -> np.ndarray | complex:
    """Their sum in Jy, on the table's baselines."""
    return sum(
        (
            from_frame(each.fluxes, table.u, table.v, pixel_scale=each.pixel_scale) * fringes_of(each.centre, table)
            for each in sources
        ),
        0j,
    )


def without(sources: tuple[OutlyingSource, ...], table: Visibilities) -> Visibilities:
    """The table less their visibilities. Its errors of phase must have been taken out."""
    return replace(table, values=table.values - visibilities_of(sources, table)) if sources else table
