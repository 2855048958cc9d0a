"""From a lens file to each band's prepared data."""

import logging
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

import numpy as np

from sublens._util.checkpoints import NO_CACHE, StepCache
from sublens._util.messages import naming, naming_warnings
from sublens._util.parallel import SERIAL, Workers
from sublens.data.imaging._cosmic_rays import cosmic_rays
from sublens.data.imaging._reading import read_data
from sublens.data.imaging._sky import Sky, read_sky, read_unit
from sublens.data.imaging.observation import Observation
from sublens.errors import InputError
from sublens.fitting.config._hints import Hints
from sublens.fitting.config._lens_file import LensFile
from sublens.fitting.first_model._lens_choice import find_first_model
from sublens.fitting.first_model._wide_view import WideView
from sublens.fitting.parts._across_bands import with_their_parts_shared
from sublens.fitting.parts._search import with_its_parts
from sublens.fitting.prepare._bands import Orientation, alignment_from_wcs
from sublens.fitting.prepare._parts import Parts
from sublens.fitting.prepare._prepared_image import PreparedImage, prepare_image
from sublens.fitting.prepare._visibilities import read_prepared_visibilities

log = logging.getLogger(__name__)

_MOST_FITTED_PIXELS = 250_000


def _fits_light(settings: LensFile) -> bool:
    return settings.lens_light and settings.source.grid != "paper"


def prepare_for_a_blind_fit(
    settings: LensFile,
    data: Observation,
    usable: np.ndarray,
    workers: Workers = SERIAL,
    cache: StepCache = NO_CACHE,
    *,
    with_parts: bool = True,
) -> PreparedImage:
    """Prepares an image by way of a first model of the lens. `data.mask` is the user's own, if `settings` has one."""
    settings.check_hints(data)
    own_mask = None if settings.mask is None else data.mask
    if own_mask is not None:
        _check_size(own_mask)
    frame = replace(data, mask=usable)
    hits = cosmic_rays(frame)
    if own_mask is not None and (count := np.count_nonzero(hits & own_mask)):
        log.warning("%d pixels of the mask are sharper than the PSF allows, and are left out as cosmic rays", count)
        own_mask = own_mask & ~hits
    frame = replace(frame, mask=usable & ~hits)

    def prepared(parts: Parts, hints: Hints) -> PreparedImage:
        plain = parts.removed_from(frame, settings.psf_error)
        model = find_first_model(
            plain,
            parts.added_to(hints),
            own_mask=own_mask,
            fits_light=_fits_light(settings),
            guesses=settings.search.hosts,
            seed=settings.seed,
            workers=workers,
            cache=cache,
        )
        own = replace(frame, mask=plain.mask if own_mask is None else own_mask & plain.mask)
        image = prepare_image(own, model.view, model, propose_mask=own_mask is None, parts=parts)
        if model.fits:
            _check_size(image.data.mask)
        return image

    if with_parts and settings.source.grid != "paper":
        return with_its_parts(frame, settings, prepared)
    return prepared(Parts(), settings.hints)


def read_prepared_image(settings: LensFile, folder: Path) -> PreparedImage:
    """Reads and prepares a lens file's image for any model. A stated mask saves the search for a first model."""
    data, usable = read_data(settings, folder)
    if settings.mask is None:
        return prepare_for_a_blind_fit(settings, data, usable, with_parts=False)
    _check_size(data.mask)
    view = WideView.about_the_arcs(replace(data, mask=usable), data.mask) if _fits_light(settings) else None
    return prepare_image(data, view)


def read_for_any_model(settings: LensFile, folder: Path, *, with_sky: bool) -> tuple[PreparedImage, Sky | None]:
    """Reads and prepares one band for `evidence` and `load`. It ignores `model`, so that any two share their pixels."""
    if settings.mask is None:
        settings = settings.model_copy(update={"model": None})
    image: PreparedImage
    if settings.is_interferometric:
        image, sky = read_prepared_visibilities(settings, folder, for_a_fit=False)
    else:
        image, sky = read_prepared_image(settings, folder), read_sky(settings, folder) if with_sky else None
    if image.first_model and not image.first_model.shows_a_lens:
        raise InputError("mask: no ring or arcs were found, so none can be proposed; give one")
    return image, sky


def read_bands(
    settings: LensFile, read: Callable[[LensFile], tuple[PreparedImage, Sky | None]]
) -> tuple[list[PreparedImage], Sky | None]:
    """Returns each band, laid in the first one's frame by its WCS, and that frame's place on the sky."""
    bands: list[PreparedImage] = []
    orientations: list[Orientation] = []
    for name, own in settings.each_band().items():
        with naming(f"bands.{name}") if name else nullcontext():
            with naming_warnings(f"band {name}") if name else nullcontext():
                # Another band may be too shallow to choose between Einstein radii.
                image, sky = read(own.model_copy(update={"einstein_radius": bands[0].radius}) if bands else own)
            orientations.append(Orientation(own, sky))
            if bands and image.first_model and not image.first_model.shows_a_lens:
                log.warning("band %s shows no arcs, and is left out", name)
            elif bands:
                bands.append(replace(image, name=name, alignment=alignment_from_wcs(orientations[-1], orientations[0])))
            else:
                bands = [replace(image, name=name)]
        if bands[0].first_model and not bands[0].first_model.shows_a_lens:
            break
    sky = orientations[0].sky
    return with_their_parts_shared(bands, settings), sky if sky and sky.is_placed else None


def read_for_a_blind_fit(
    settings: LensFile, folder: Path, workers: Workers, cache: StepCache = NO_CACHE
) -> tuple[PreparedImage, Sky | None]:
    """Reads and prepares one band's image or visibilities, and returns them with their place on the sky."""
    if settings.is_interferometric:
        return read_prepared_visibilities(settings, folder, workers, cache, for_a_fit=True)
    data, usable = read_data(settings, folder, measure_noise=settings.source.grid != "paper")
    sky = read_sky(settings, folder)
    return replace(
        prepare_for_a_blind_fit(settings, data, usable, workers, cache), unit=read_unit(settings, folder)
    ), sky


def _check_size(mask: np.ndarray) -> None:
    if (count := np.count_nonzero(mask)) > _MOST_FITTED_PIXELS:
        raise InputError(f"mask: {count} pixels would be fitted, and at most {_MOST_FITTED_PIXELS} can be")
