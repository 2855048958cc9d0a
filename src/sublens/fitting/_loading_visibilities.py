"""From a lens file's visibilities to their pixels, their mask and their unlensed sources."""

import functools
import logging
import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import ndimage

from sublens._util.checkpoints import StepCache
from sublens._util.parallel import Workers
from sublens.data.imaging._mask_checks import check_holds_the_lens
from sublens.data.imaging._reading import mask_of
from sublens.data.imaging._regions import ENDINGS as REGION_ENDINGS
from sublens.data.imaging._ring import REACH
from sublens.data.imaging._sky import Sky, sky_about
from sublens.data.visibilities._deconvolution import Deconvolved
from sublens.data.visibilities._dirty_images import DirtyImage
from sublens.data.visibilities._tracks import MOST_SIDE, Tracks
from sublens.fitting._first_model import FirstModel
from sublens.fitting._lens_choice import find_first_model, most_convincing
from sublens.fitting._lens_file import LensFile
from sublens.fitting._model_mask import mask_from_model
from sublens.fitting._prepared_image import PreparedImage, prepare_from_model, prepare_image
from sublens.fitting._prepared_visibilities import PreparedVisibilities, patches_of_light, patches_outside, union
from sublens.lens.host import PowerLaw

log = logging.getLogger(__name__)

Preparation = Callable[[Deconvolved, np.ndarray | None], PreparedVisibilities]

# Pixels are made coarser until the mask holds about this many, since the cost grows as their square.
_AFFORDABLE_PIXELS = 10_000
# A second image is made only if its pixels would differ by more than this factor.
_WORTH_ANOTHER_IMAGE = 1.08
_WORTH_A_WARNING = 0.02
# `fit` traces two or four rays along a pixel's side, which blur it almost alike.
_RAYS_OF_A_FIT = 3
# So many of the brightest patches are each tried as an unlensed source. That reading is less likely by this factor.
_SUSPECTS, _IS_UNLENSED = 4, 0.7
# A patch is an image if the first model gives it this share of its peak.
_EXPLAINED = 0.3
_TIGHT_MARGIN = 0.03


def _prepared(
    settings: LensFile, folder: Path, prepare: Preparation, *, rays_per_side: int, mend: bool
) -> tuple[PreparedVisibilities, Sky | None]:
    """On the finest pixels that are of use and can be afforded, unless the lens file states them."""
    data = DirtyImage.read(settings, folder) if settings.dirty_image else Tracks.read(settings, folder, mend=mend)

    def on_pixels(pixel_scale: float) -> PreparedVisibilities:
        image = data.deconvolved(pixel_scale, rays_per_side)
        frame, sky = image.sky.shape, sky_about(data.phase_centre, image.sky.shape, image.folded.pixel_scale)
        mask = mask_of(settings, folder, frame, image.folded.pixel_scale, sky and sky.wcs)
        check_holds_the_lens(mask, image.restored, settings)
        return prepare(image, None if settings.mask is None else mask & image.restored.mask)

    stated = None if settings.dirty_image else settings.pixel_scale
    image = on_pixels(stated or data.first_pixel)
    scale, shows_a_lens = image.data.pixel_scale, image.first_model is None or image.first_model.shows_a_lens
    is_drawn_on_pixels = isinstance(settings.mask, str) and not settings.mask.lower().endswith(REGION_ENDINGS)
    if shows_a_lens and not stated and not is_drawn_on_pixels:
        affordable = scale * math.sqrt(image.data.mask.sum() / _AFFORDABLE_PIXELS)
        wanted = max(data.finest_pixel, affordable, scale * len(image.data.mask) / (MOST_SIDE - 2))
        if max(wanted / scale, scale / wanted) > _WORTH_ANOTHER_IMAGE:
            image = on_pixels(wanted)
    scale = image.data.pixel_scale
    if (share := data.share_lost(scale)) > _WORTH_A_WARNING:
        log.warning(
            "pixels of %.3g arcsec cannot hold the longest baselines, so %.0f %% of the weight is left out; to keep it,"
            " give a smaller pixel_scale and a tight mask",
            *(scale, 100 * share),
        )
    return image, sky_about(data.phase_centre, image.data.mask.shape, scale)


def _ring_of_arcs(image: Deconvolved, host: PowerLaw | None) -> PreparedImage:
    """Its mask holds all their light, since none can be left out of visibilities. `host` only rules out far sources."""
    data, patches = image.restored, patches_of_light(image)
    near = [each for each in patches if host is None or abs(data.positions[each] - host.centre).min() < REACH * host.b]
    anything, lit = union(patches, image), union(near or patches, image)
    usable = data.mask & (lit | ~anything)
    ring = prepare_image(replace(data, mask=usable), propose_mask=True)
    margin = round(image.folded.beam_fwhm / data.pixel_scale / 2)
    mask = usable & (ring.data.mask | ndimage.binary_dilation(lit, iterations=max(margin, 1)))
    return replace(ring, data=replace(ring.data, mask=mask))


def read_prepared_visibilities(settings: LensFile, folder: Path) -> tuple[PreparedVisibilities, Sky | None]:
    """As `read_prepared_image`, with their place on the sky."""

    def prepare(image: Deconvolved, own_mask: np.ndarray | None) -> PreparedVisibilities:
        if own_mask is None:
            ring = _ring_of_arcs(image, settings.model.host if settings.model else None)
        else:
            ring = prepare_image(replace(image.restored, mask=own_mask))
        return PreparedVisibilities.of(
            ring, image, patches_outside(ring.data.mask, image) if settings.lens_light else []
        )

    return _prepared(settings, folder, prepare, rays_per_side=settings.source.rays_per_side, mend=False)


def _first_model(
    settings: LensFile, image: Deconvolved, own_mask: np.ndarray | None, workers: Workers, cache: StepCache
) -> tuple[FirstModel, list[np.ndarray]]:
    """The most convincing reading, and the patches that it takes for unlensed sources.

    A lens galaxy is seldom seen at these wavelengths, and an image of the source looks just like any other galaxy.
    """

    patches = patches_of_light(image)

    @functools.cache
    def without(*places: int) -> FirstModel:
        rest = image.restored.mask if own_mask is None else own_mask
        rest = rest & ~union([patches[place] for place in places], image)
        data = replace(image.restored, image=np.where(rest, image.restored.image, 0))
        return find_first_model(
            data,
            settings.hints,
            own_mask=rest,
            fits_light=False,
            guesses=settings.search.hosts,
            seed=settings.seed,
            workers=workers,
            cache=cache,
        )

    def unexplained(model: FirstModel) -> list[int]:
        restored, lensed = image.restored.image, model.lensed_light
        return [place for place, own in enumerate(patches) if lensed[own].max() < _EXPLAINED * restored[own].max()]

    best = without()
    if own_mask is not None or not settings.lens_light:
        return best, patches_outside(own_mask, image) if own_mask is not None and settings.lens_light else []
    left_out: list[int] = []
    if len(patches) > 1 and not settings.image_positions:
        # A reading that puts an image where it has left the light out is only the first one again.
        others = [without(place) for place in range(len(patches))[:_SUSPECTS] if place in unexplained(without(place))]
        best = most_convincing([best, *(replace(model, plausibility=_IS_UNLENSED) for model in others)])
    if best.shows_a_lens and (left_out := unexplained(best)):
        again = without(*left_out)
        best = replace(again, rivals=best.rivals) if again.shows_a_lens else best
    if left_out and (with_all := without().best) and any(rival is with_all for rival in best.rivals):
        # If that host is right it fits the remaining arcs too, so a pixelised source can judge it there.
        rivals = tuple(rival for rival in best.rivals if rival is not with_all)
        best = replace(best, fits=[best.fits[0], with_all, *best.fits[1:]], rivals=rivals)
    return best, [patches[place] for place in left_out]


def prepare_visibilities_for_a_blind_fit(
    settings: LensFile, folder: Path, workers: Workers, cache: StepCache
) -> tuple[PreparedVisibilities, Sky | None]:
    """As `prepare_for_a_blind_fit`, from the files."""

    def prepare(image: Deconvolved, own_mask: np.ndarray | None) -> PreparedVisibilities:
        settings.check_hints(image.restored)
        model, unlensed = _first_model(settings, image, own_mask, workers, cache)
        restored = prepare_from_model(model, own_mask)
        if model.best and own_mask is None and restored.data.mask.sum() > _AFFORDABLE_PIXELS:
            arcs = replace(model.view.data, mask=~model.foreign)
            tight = mask_from_model(arcs, model.best.lens, model.lensed_light, margin=_TIGHT_MARGIN, ring=0.0)
            restored = replace(restored, data=replace(restored.data, mask=tight))
        return PreparedVisibilities.of(restored, image, unlensed)

    is_stated = "rays_per_side" in settings.source.model_fields_set
    rays = settings.source.rays_per_side if is_stated else _RAYS_OF_A_FIT
    return _prepared(settings, folder, prepare, rays_per_side=rays, mend=True)
