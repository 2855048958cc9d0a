"""Which of a file's fields is the lens's, and where that lies in ICRS."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from astropy import units
from astropy.coordinates import FK4, BaseCoordinateFrame, SkyCoord

from sublens.data.visibilities.table import Visibilities
from sublens.errors import InputError

B1950_OF_THE_VLA = FK4(equinox="B1950", obstime="B1979.9")
"""FK4 drifts against the quasars, and the VLA's calibrators were measured in 1979.9."""
_SAME_PLACE = 0.1 * units.mas
_MOST_LISTED = 8


class Field(NamedTuple):
    name: str
    centre: SkyCoord | None
    """The phase centre, in the frame to whose north the baselines refer."""
    pointing: SkyCoord | None = None
    """Where the antennas pointed."""


def direction(longitude: float, latitude: float, frame: BaseCoordinateFrame) -> SkyCoord | None:
    """From degrees. Writers put two zeros for a place that they do not know."""
    is_known = (longitude or latitude) and np.isfinite(longitude) and abs(latitude) <= 90
    return SkyCoord(float(longitude), float(latitude), unit="deg", frame=frame) if is_known else None


def _are_one(field: Field, other: Field) -> bool:
    if field.centre is None or other.centre is None:
        return field is other
    return field.centre.is_equivalent_frame(other.centre) and field.centre.separation(other.centre) < _SAME_PLACE


def numbers_of_the_lens(fields: dict[int, Field], wanted: str | None) -> list[int]:
    """Among the fields that have data. Joined observations may give one place several numbers."""

    def listed(numbers: list[int]) -> str:
        names = [f"{number} {fields[number].name}".strip() for number in numbers]
        return ", ".join(names[:_MOST_LISTED]) + (", …" if len(names) > _MOST_LISTED else "")

    chosen = list(fields)
    if wanted is not None:
        chosen = [number for number, field in fields.items() if field.name.casefold() == wanted.casefold()]
        chosen = chosen or [number for number in fields if str(number) == wanted]
    if not chosen:
        raise InputError(f"it has no field {wanted!r}, but only {listed(list(fields))}")
    if not all(_are_one(fields[chosen[0]], fields[number]) for number in chosen):
        raise InputError(
            f"it holds {len(chosen)} fields ({listed(chosen)}), and mosaics are not fitted; set `field` to the name or"
            " the number of the lens's"
        )
    return chosen


def placed(table: Visibilities, field: Field, primary_beam_fwhm: float | None) -> Visibilities:
    """With its phase centre in ICRS, and its baselines turned so that y points to the north of ICRS."""
    table = replace(table, primary_beam_fwhm=primary_beam_fwhm)
    if field.centre is None:
        return table
    centre = field.centre.icrs
    if field.centre.frame.name != "icrs":
        north = field.centre.directional_offset_by(0 * units.deg, 1 * units.arcsec).icrs
        baselines = (table.u + 1j * table.v) * np.exp(1j * centre.position_angle(north).rad)
        table = replace(table, u=baselines.real, v=baselines.imag)
    if field.pointing is not None and primary_beam_fwhm:
        east, north = centre.spherical_offsets_to(field.pointing.icrs)
        # No lens is seen from further off, so such a pointing is left over from another field.
        if abs(offset := complex(-east.arcsec, north.arcsec)) < primary_beam_fwhm:
            table = replace(table, pointing=offset)
    return replace(table, phase_centre=(float(centre.ra.deg), float(centre.dec.deg)))
