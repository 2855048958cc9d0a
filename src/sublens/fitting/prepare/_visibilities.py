"""From a lens file's visibilities to their pixels, their mask and their unlensed sources."""

import logging
import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from sublens._util.checkpoints import NO_CACHE, StepCache
from sublens._util.parallel import SERIAL, Workers
from sublens.data.imaging._mask_checks import check_holds_the_lens
from sublens.data.imaging._reading import mask_of
from sublens.data.imaging._regions import ENDINGS as REGION_ENDINGS
from sublens.data.imaging._sky import Sky, sky_about
from sublens.data.imaging.observation import Observation
from sublens.data.visibilities._deconvolution import Deconvolved
from sublens.data.visibilities._dirty_images import DirtyImage
from sublens.data.visibilities._tracks import FIRST_SIDE, MOST_SIDE, Tracks
from sublens.data.visibilities._whole_sky import field_that_holds
from sublens.errors import InputError
from sublens.fitting.config._lens_file import LensFile
from sublens.fitting.first_model._lens_choice import find_first_model
from sublens.fitting.first_model._model import FirstModel
from sublens.fitting.prepare import _tuning as tuning
from sublens.fitting.prepare._model_mask import mask_from_model
from sublens.fitting.prepare._prepared_image import prepare_image
from sublens.fitting.prepare._prepared_visibilities import PreparedVisibilities, patches_of_light, patches_outside
from sublens.fitting.prepare._unlensed_sources import lensed_and_unlensed

log = logging.getLogger(__name__)

Preparation = Callable[[Deconvolved, np.ndarray | None], PreparedVisibilities]


def _refuse_if_the_light_is_outside(image: Deconvolved) -> None:
    """Refuses a field that shows no lens if bright light lies outside it."""
    inside = image.significance.max() * image.folded.noise
    if bright := [each for each in image.outlying if each.peak > tuning.BRIGHT_OUTLIER_SHARE * inside]:
        place = max(bright, key=lambda each: each.peak).centre
        wanted = math.ceil(field_that_holds([each.centre for each in bright], image))
        raise InputError(
            f"field_of_view: it holds no lens, and bright light at ({place.real:.1f}, {place.imag:.1f}) arcsec lies"
            f" outside the field; raise it to {wanted} or more"
        )


def _best_pixel(image: PreparedVisibilities, finest_pixel: float) -> float:
    """Returns the finest pixel, in arcsec, that is of use and can be afforded."""
    scale, mask = image.data.pixel_scale, image.data.mask
    for_the_ring = max(image.radius / tuning.PIXELS_PER_RING_RADIUS, scale * len(mask) / FIRST_SIDE)
    affordable = scale * math.sqrt(mask.sum() / tuning.AFFORDABLE_PIXELS)
    return max(min(finest_pixel, for_the_ring), affordable, scale * len(mask) / (MOST_SIDE - 2))


def _prepared(
    settings: LensFile, folder: Path, prepare: Preparation, *, rays_per_side: int, only_sure_phases: bool
) -> tuple[PreparedVisibilities, Sky | None]:
    """Reads and prepares the visibilities on the best pixels, unless the lens file states them."""
    data: DirtyImage | Tracks
    if settings.dirty_image:
        data = DirtyImage.read(settings, folder)
    else:
        data = Tracks.read(settings, folder, only_sure_phases=only_sure_phases)

    def on_pixels(pixel_scale: float) -> PreparedVisibilities:
        image = data.deconvolved(pixel_scale, rays_per_side)
        if not patches_of_light(image):
            _refuse_if_the_light_is_outside(image)
        frame, sky = image.sky.shape, sky_about(data.phase_centre, image.sky.shape, image.folded.pixel_scale)
        mask = mask_of(settings, folder, frame, image.folded.pixel_scale, sky and sky.wcs)
        check_holds_the_lens(mask, image.restored, settings)
        return prepare(image, None if settings.mask is None else mask & image.restored.mask)

    stated = None if settings.dirty_image else settings.pixel_scale
    image = on_pixels(stated or data.first_pixel)
    scale, shows_a_lens = image.data.pixel_scale, image.first_model is None or image.first_model.shows_a_lens
    if not shows_a_lens:
        _refuse_if_the_light_is_outside(image.deconvolved)
    elif settings.mask is None:
        places = [each.centre for each in image.deconvolved.outlying]
        # These may be images of the source, which must not be subtracted.
        if near := [place for place in places if abs(place - image.centre) < tuning.LENS_REACH * image.radius]:
            wider = settings.model_copy(update={"field_of_view": field_that_holds(near, image.deconvolved)})
            return _prepared(wider, folder, prepare, rays_per_side=rays_per_side, only_sure_phases=only_sure_phases)
    is_drawn_on_pixels = isinstance(settings.mask, str) and not settings.mask.lower().endswith(REGION_ENDINGS)
    if shows_a_lens and not stated and not is_drawn_on_pixels:
        wanted = _best_pixel(image, data.finest_pixel)
        if max(wanted / scale, scale / wanted) > tuning.REIMAGING_FACTOR:
            image = on_pixels(wanted)
    scale = image.data.pixel_scale
    if (share := data.share_lost(scale)) > tuning.LOST_WEIGHT_WARNING_SHARE:
        log.warning(
            "pixels of %.3g arcsec cannot hold the longest baselines, so %.0f %% of the weight is left out; to keep it,"
            " give a smaller pixel_scale and a tight mask",
            *(scale, 100 * share),
        )
    return image, sky_about(data.phase_centre, image.data.mask.shape, scale)


def _first_model(
    settings: LensFile, image: Deconvolved, own_mask: np.ndarray | None, workers: Workers, cache: StepCache
) -> tuple[FirstModel, list[np.ndarray]]:
    """Returns the first model, and a mask for each source that the search finds not to be lensed."""

    def search(part: Observation) -> FirstModel:
        return find_first_model(
            replace(image.restored, image=np.where(part.mask, part.image, 0)),
            settings.hints,
            own_mask=part.mask,
            fits_light=False,
            guesses=settings.search.hosts,
            seed=settings.seed,
            workers=workers,
            cache=cache,
        )

    if own_mask is not None:
        return search(replace(image.restored, mask=own_mask)), []
    if not settings.lens_light:
        return search(image.restored), []
    return lensed_and_unlensed(image, search, images_are_known=bool(settings.image_positions))


def read_prepared_visibilities(
    settings: LensFile, folder: Path, workers: Workers = SERIAL, cache: StepCache = NO_CACHE, *, for_a_fit: bool
) -> tuple[PreparedVisibilities, Sky | None]:
    """Reads and prepares a lens file's visibilities, and returns them with their place on the sky.

    A first model is sought for a fit, and whenever it must propose the mask.
    """

    def prepare(image: Deconvolved, own_mask: np.ndarray | None) -> PreparedVisibilities:
        unlensed = patches_outside(own_mask, image) if own_mask is not None and settings.lens_light else []
        if own_mask is not None and not for_a_fit:
            return PreparedVisibilities.of(prepare_image(replace(image.restored, mask=own_mask)), image, unlensed)
        settings.check_hints(image.restored)
        model, found = _first_model(settings, image, own_mask, workers, cache)
        data = model.view.data if own_mask is None else replace(model.view.data, mask=own_mask)
        restored = prepare_image(data, model.view, model, propose_mask=own_mask is None)
        if model.best and own_mask is None and restored.data.mask.sum() > tuning.AFFORDABLE_PIXELS:
            arcs, fit = replace(model.view.data, mask=~model.foreign), model.converged
            tight = mask_from_model(
                arcs, fit.lens, model.lensed_light(fit), margin=tuning.TIGHT_SOURCE_MARGIN, ring=0.0
            )
            restored = replace(restored, data=replace(restored.data, mask=tight))
        return PreparedVisibilities.of(restored, image, [*unlensed, *found])

    is_ours = for_a_fit and "rays_per_side" not in settings.source.model_fields_set
    rays = tuning.ASSUMED_RAYS_PER_SIDE if is_ours else settings.source.rays_per_side
    return _prepared(settings, folder, prepare, rays_per_side=rays, only_sure_phases=not for_a_fit)
