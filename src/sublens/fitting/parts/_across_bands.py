"""Makes one lens of the parts that several bands show. Each band is searched alone, and need not show them all."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from sublens.fitting.config._hints import SAME_GALAXY_ARCSEC
from sublens.fitting.config._lens_file import LensFile
from sublens.fitting.parts import _tuning as tuning
from sublens.fitting.prepare._prepared_image import PreparedImage
from sublens.lens.further_sources import FurtherSource
from sublens.lens.neighbours import Neighbour

_Placed = TypeVar("_Placed", Neighbour, FurtherSource)


def _in_the_lenses_frame(part: _Placed, band: PreparedImage, first: PreparedImage) -> _Placed:
    """The bands' offset is not yet fitted, so places are taken from the lens's centre in each."""
    if band.alignment is None:
        return part
    centre, own = band.alignment.to_lens(np.array([band.centre, complex(part.x, part.y)]))
    place = complex(first.centre + own - centre)
    return part.model_copy(update={"x": place.real, "y": place.imag})


def with_their_parts_shared(bands: list[PreparedImage], settings: LensFile) -> list[PreparedImage]:
    """Gives each ring its plane in the whole lens, and leaves a galaxy its mass in the first band that shows it."""
    ratios: list[float] = []
    for ratio in (ring.source.distance_ratio for band in bands for ring in band.parts.rings):
        if all(abs(ratio / other - 1) > tuning.SAME_DISTANCE for other in ratios):
            ratios.append(ratio)
    masses, shared = list(settings.neighbour_masses), []
    for band in bands:
        rings = tuple(
            replace(
                ring,
                source=_in_the_lenses_frame(ring.source, band, bands[0]),
                plane=1 + int(abs(np.sort(ratios) - ring.source.distance_ratio).argmin()),
            )
            for ring in band.parts.rings
        )
        galaxies = []
        for galaxy in band.parts.galaxies:
            mass = galaxy.mass and _in_the_lenses_frame(galaxy.mass, band, bands[0])
            if mass and band.alignment and any(abs(mass.centre - each.centre) < SAME_GALAXY_ARCSEC for each in masses):
                mass = None
            masses += [mass] if mass else []
            galaxies.append(replace(galaxy, mass=mass))
        parts = replace(band.parts, rings=rings, galaxies=tuple(galaxies))
        shared.append(replace(band, parts=parts) if rings or galaxies else band)
    return shared
