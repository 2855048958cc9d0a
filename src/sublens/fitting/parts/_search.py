"""Seeks a lens's other parts, one kind after another. With each that is found, the first model is found anew."""

import logging
from collections.abc import Callable
from dataclasses import replace

from sublens.data.imaging.observation import Observation
from sublens.fitting.config._hints import Hints
from sublens.fitting.config._lens_file import LensFile
from sublens.fitting.parts import _points, _rings
from sublens.fitting.parts import _tuning as tuning
from sublens.fitting.parts._dark_halo import DarkHalo
from sublens.fitting.parts._galaxies import confirmed, galaxies_in
from sublens.fitting.parts._rough_fit import RoughFit
from sublens.fitting.prepare._parts import Parts
from sublens.fitting.prepare._prepared_image import PreparedImage

log = logging.getLogger(__name__)

Prepare = Callable[[Parts, Hints], PreparedImage]
"""Finds the first model of the image less these parts, and from it the mask and the light."""


def _shows_a_lens(image: PreparedImage) -> bool:
    return image.first_model is not None and image.first_model.shows_a_lens


def _with_points(data: Observation, settings: LensFile, prepare: Prepare) -> tuple[PreparedImage, Hints]:
    """Returns the image with its point images and its stars, and the hints with which to go on."""
    hints, parts = settings.hints, _points.stated_points(data, settings)
    if not parts.point_images:
        sure, possible = _points.compact_peaks(data, settings) if "points" in settings.seek else ((), ())
        plain = prepare(Parts(stars=sure), hints)
        # The host is found from the arcs alone if there are any, since a bright point can pass for the lens galaxy.
        guide = plain if _shows_a_lens(plain) or not sure else prepare(Parts(), hints)
        if not (sure and guide.first_model and guide.first_model.best and _shows_a_lens(guide)):
            return plain, hints
        if not (parts := _points.sorted_by_the_lens(sure, possible, guide.first_model.converged)).point_images:
            return guide, hints
    hints = replace(hints, images=hints.images or tuple(each.place for each in parts.point_images))
    if not _shows_a_lens(image := prepare(parts, hints)):
        return image, hints
    # The arcs under the points have biased their places and fluxes.
    fit = RoughFit(image, settings)
    parts = _points.with_the_unseen_images(fit.parts, fit.mode.lens, data)
    if len(parts.point_images) > len(image.parts.point_images):
        parts = RoughFit(prepare(parts, hints), settings).parts
    log.info("a point source has %d images", len(parts.point_images))
    return prepare(parts, hints), hints


def _with_galaxies(image: PreparedImage, settings: LensFile, hints: Hints, prepare: Prepare) -> PreparedImage:
    dark = DarkHalo(RoughFit(image, settings))
    found = galaxies_in(dark.without)
    for tries_left in reversed(range(tuning.GALAXY_ROUNDS)):
        if not (found and _shows_a_lens(richer := prepare(replace(image.parts, galaxies=found), hints))):
            break
        kept, doubtful = confirmed(RoughFit(richer, settings), dark)
        image = image.changed(parts=replace(image.parts, doubtful=image.parts.doubtful + doubtful))
        moves = [abs(new.centre - old.centre) / image.data.pixel_scale for new, old in zip(kept, found, strict=False)]
        if len(kept) == len(found) and (max(moves) < tuning.SETTLED_PIXELS or not tries_left):
            for galaxy in kept:
                log.info("a galaxy lies at (%.2f, %.2f) arcsec", galaxy.centre.real, galaxy.centre.imag)
            each = zip(found, kept, strict=True)
            return richer.with_galaxies(*(replace(new, mass=old.mass and new.mass) for old, new in each))
        found = kept
    return image


def _with_rings(image: PreparedImage, settings: LensFile, hints: Hints, prepare: Prepare) -> PreparedImage:
    """Seeks the ring of each stated source, or else of any one."""
    sought: list[tuple[int | None, tuple[float, float]]] = list(enumerate(settings.distance_ranges))
    if not sought and "sources" in settings.seek:
        sought = [(None, settings.any_distance)]
    for stated, ratios in sought:
        if (ring := _rings.ring_in(image, ratios, stated)) is None:
            continue
        richer = prepare(replace(image.parts, rings=(*image.parts.rings, ring)), hints)
        is_behind = _shows_a_lens(richer) and _rings.encircles(ring, richer)
        if is_behind and (stated is not None or _rings.is_needed(richer, image, settings)):
            image = richer
    return image


def _with_rings_again(image: PreparedImage, settings: LensFile, hints: Hints, prepare: Prepare) -> PreparedImage:
    """A galaxy that is not yet modelled can hide a ring, and a ring can make up for its mass."""
    if not image.parts.galaxies:
        return image
    if not image.parts.rings:
        return _with_rings(image, settings, hints, prepare)
    if image.parts.rings[0].stated is not None:
        return image
    plain = prepare(replace(image.parts, rings=()), hints)
    return plain if _shows_a_lens(plain) and not _rings.is_needed(image, plain, settings) else image


def with_its_parts(data: Observation, settings: LensFile, prepare: Prepare) -> PreparedImage:
    """Prepares the image `data`, whose mask holds all its usable pixels, with every part that it shows."""
    image, hints = _with_points(data, settings, prepare)
    if not _shows_a_lens(image):
        return image
    for step in (_with_rings, _with_galaxies, _with_rings_again):
        image = step(image, settings, hints, prepare)
    for ring in image.parts.rings:
        log.info("a further source makes a ring of %.2f arcsec", ring.lens.host.b)
    return image
