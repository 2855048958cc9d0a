"""Makes one lens of the parts that several bands show. Each band is searched alone, and need not show them all."""

import logging
import math
from dataclasses import replace
from itertools import combinations
from typing import TypeVar

import numpy as np

from sublens.fitting.config._hints import is_among
from sublens.fitting.config._lens_file import LensFile
from sublens.fitting.parts import _tuning as tuning
from sublens.fitting.parts._rough_fit import RoughFit
from sublens.fitting.parts._unlensed_light import Unlensed, unlensed_at
from sublens.fitting.prepare._parts import Galaxy
from sublens.fitting.prepare._prepared_image import PreparedImage
from sublens.lens.further_sources import FurtherSource
from sublens.lens.neighbours import Neighbour

log = logging.getLogger(__name__)

_Placed = TypeVar("_Placed", Neighbour, FurtherSource)


def _seen_in(other: PreparedImage, place: complex, band: PreparedImage) -> complex:
    """Moves a place from one band's frame to another's. Their offset is not yet fitted, so the lens's centres meet."""
    if other is band:
        return place
    step = place - band.centre
    if band.alignment:
        step = complex(replace(band.alignment, origin=0j).to_lens(np.array(step)))
    return other.centre + (replace(other.alignment, origin=0j).from_lens(step) if other.alignment else step)


def _moved(part: _Placed, band: PreparedImage, other: PreparedImage) -> _Placed:
    place = _seen_in(other, complex(part.x, part.y), band)
    return part.model_copy(update={"x": place.real, "y": place.imag})


def _can_show_a_galaxy(band: PreparedImage) -> bool:
    return band.has_psf and band.first_model is not None and band.first_model.shows_a_lens


def _unlensed_in(without: RoughFit, mass: Neighbour) -> Unlensed:
    """Fits a band again with a galaxy at this mass, and measures the share of the light there that is unlensed."""
    with_it = without.image.with_galaxy(Galaxy(mass.centre, np.zeros(without.image.light.shape), mass))
    return unlensed_at(mass.centre, without, RoughFit(with_it, without.settings).mode.lens)


def _has_its_own_colour(shares: list[Unlensed]) -> bool:
    """Lensing changes no colour. So a misfit of the arc is the same share of it in every band, and a galaxy is not."""
    return any(
        abs(one.share - other.share)
        > max(tuning.COLOUR_DIFFERENCE, tuning.LIKELY_SIGMAS * math.hypot(one.sigma, other.sigma))
        for one, other in combinations(shares, 2)
    )


def _with_galaxies_told_by_colour(bands: list[PreparedImage], settings: LensFile) -> list[PreparedImage]:
    of_each, richer = settings.each_band(), list(bands)
    alone = [
        (each, RoughFit(each.changed(alignment=None), of_each[each.name])) for each in filter(_can_show_a_galaxy, bands)
    ]
    for index, band in enumerate(bands):
        for galaxy in band.parts.doubtful:
            is_known = any(each.parts.has_a_galaxy_at(_seen_in(each, galaxy.centre, band)) for each in richer)
            if is_known or not galaxy.mass:
                continue
            if _has_its_own_colour([_unlensed_in(fit, _moved(galaxy.mass, band, each)) for each, fit in alone]):
                log.info("a peak of band %s differs from the arcs in colour, and is a galaxy", band.name)
                richer[index] = richer[index].with_galaxy(galaxy)
    return richer


def _with_light_in_every_band(bands: list[PreparedImage]) -> list[PreparedImage]:
    """A galaxy that is too faint to be found in a band could still pass for a subhalo in it."""
    lit = []
    for band in bands:
        for place in [_seen_in(band, each.centre, other) for other in bands for each in other.parts.galaxies]:
            if _can_show_a_galaxy(band) and not band.parts.has_a_galaxy_at(place):
                band = band.with_galaxy(Galaxy(place, np.zeros(band.light.shape), None))
        lit.append(band)
    return lit


def with_their_parts_shared(bands: list[PreparedImage], settings: LensFile) -> list[PreparedImage]:
    """Gives each ring its plane in the whole lens, and each galaxy one mass, and light in every band."""
    if sum(map(_can_show_a_galaxy, bands)) > 1:
        bands = _with_light_in_every_band(_with_galaxies_told_by_colour(bands, settings))
    ratios: list[float] = []
    for ratio in (ring.source.distance_ratio for band in bands for ring in band.parts.rings):
        if all(abs(ratio / other - 1) > tuning.SAME_DISTANCE for other in ratios):
            ratios.append(ratio)
    masses, shared = list(settings.neighbour_masses), []
    for band in bands:
        rings = tuple(
            replace(
                ring,
                source=_moved(ring.source, band, bands[0]),
                plane=1 + int(abs(np.sort(ratios) - ring.source.distance_ratio).argmin()),
            )
            for ring in band.parts.rings
        )
        galaxies = []
        for galaxy in band.parts.galaxies:
            mass = galaxy.mass and _moved(galaxy.mass, band, bands[0])
            if mass and band.alignment and is_among(mass.centre, (each.centre for each in masses)):
                mass = None
            masses += [mass] if mass else []
            galaxies.append(replace(galaxy, mass=mass))
        parts = replace(band.parts, rings=rings, galaxies=tuple(galaxies))
        shared.append(replace(band, parts=parts) if rings or galaxies else band)
    return shared
