"""Where an image lies on the sky, from its WCS."""

import logging
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from astropy.coordinates import SkyCoord
from astropy.wcs import WCS

from sublens.data.alignment import Alignment
from sublens.data.imaging._reading import read_frame
from sublens.data.imaging._settings import ImageFiles
from sublens.data.imaging._wcs import header_of_offsets, is_placed

log = logging.getLogger(__name__)

UNKNOWN_UNIT = "arbitrary"


@dataclass(frozen=True, eq=False)
class Sky:
    """A position is x + iy in arcsec from the frame's centre, with x along the columns and y along the rows."""

    wcs: WCS
    centre: complex
    """The column + i·row of the WCS's frame at which positions are 0."""
    pixel_scale: float
    """The fit's own, which may differ from the WCS's by rounding. It alone leads from a position back to its pixel."""

    @property
    def is_placed(self) -> bool:
        """If it is not, it gives only directions and offsets, and its `coordinates` mean nothing."""
        return is_placed(self.wcs)

    def _in_icrs(self, position: complex) -> SkyCoord:
        pixel = position / self.pixel_scale + self.centre
        return self.wcs.pixel_to_world(pixel.real, pixel.imag).icrs

    def coordinates(self, position: complex) -> dict[str, float]:
        """The ICRS `ra` and `dec` of a position, in degrees."""
        place = self._in_icrs(position)
        return {"ra": float(place.ra.deg), "dec": float(place.dec.deg)}

    def alignment_in(self, other: "Sky") -> Alignment:
        """How this frame lies in another, near its own centre. If only one is placed, their centres meet."""
        if self.is_placed != other.is_placed:
            own, others = (np.array([sky.directions()[way] for way in ("east", "north")]).T for sky in (self, other))
            along_x, along_y = (complex(*step) for step in (others @ np.linalg.inv(own)).T)
            return Alignment(0j, along_x, along_y)
        pixels = (complex(*map(float, other.wcs.world_to_pixel(self._in_icrs(place)))) for place in (0j, 1 + 0j, 1j))
        origin, along_x, along_y = ((pixel - other.centre) * other.pixel_scale for pixel in pixels)
        return Alignment(origin, along_x - origin, along_y - origin)

    def steps_at(self, position: complex) -> np.ndarray:
        """The arcsec to the east and the north, as rows, that an arcsec along x and one along y make, as columns."""
        centre, step = self._in_icrs(position), self.pixel_scale
        # Stepping in the image needs no inverse of the WCS, which for a distorted one may not converge.
        steps = [centre.spherical_offsets_to(self._in_icrs(position + step * axis)) for axis in (1, 1j)]
        return np.array([[offset.arcsec for offset in each] for each in steps]).T / step

    def directions(self) -> dict[str, list[float]]:
        """ICRS `north` and `east` at the frame's centre, as unit vectors [dx, dy]."""
        east, north = (vector / np.hypot(*vector) for vector in np.linalg.inv(self.steps_at(0j)).T)
        return {"north": north.tolist(), "east": east.tolist()}


def sky_about(centre: tuple[float, float] | None, shape: tuple[int, ...], pixel_scale: float) -> Sky | None:
    """That of a frame with north up and east to the left, whose `centre` is an RA and Dec in degrees."""
    if centre is None:
        return None
    wcs, middle = WCS(naxis=2), complex(shape[1] - 1, shape[0] - 1) / 2
    wcs.wcs.ctype, wcs.wcs.crval, wcs.wcs.radesys = ["RA---SIN", "DEC--SIN"], centre, "ICRS"
    wcs.wcs.crpix, wcs.wcs.cdelt = [middle.real + 1, middle.imag + 1], np.array([-1, 1]) * pixel_scale / 3600
    return Sky(wcs, middle, pixel_scale)


def north_up(pixel_scale: float) -> Sky:
    """That of a frame with north up and east to the left, at an unknown place."""
    return Sky(WCS(header_of_offsets(np.diag([-pixel_scale, pixel_scale]), np.zeros(2))), 0j, pixel_scale)


def read_unit(settings: ImageFiles, folder: Path) -> str:
    """The image's BUNIT."""
    return str(read_frame(settings, folder).part.header.get("BUNIT") or "").strip() or UNKNOWN_UNIT


def read_sky(settings: ImageFiles, folder: Path) -> Sky | None:
    """That of a lens file's image, or None if its file does not say how it lies on the sky."""
    if settings.image is None:
        return None
    frame = read_frame(settings, folder)
    if (wcs := frame.wcs) is None:
        return None
    sky = Sky(wcs, complex(*frame.middle), frame.pixel_scale)
    # Astropy takes ecliptic axes for equatorial ones, which would give plausible and wrong coordinates.
    is_convertible = wcs.wcs.lngtyp in ("RA", "GLON") and isinstance(wcs.pixel_to_world(0, 0), SkyCoord)
    if is_convertible and np.isfinite(sky.coordinates(0j)["ra"]):
        return sky
    log.warning("the image's WCS cannot be turned into ICRS, so no sky coordinates are given")
    return None
