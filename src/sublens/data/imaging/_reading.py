"""A user's files, checked and brought into the one form that the inversion takes."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from astropy.wcs import WCS

from sublens.data.imaging import _regions
from sublens.data.imaging._flags import are_bad, own_flags
from sublens.data.imaging._formats import named_part, read_part
from sublens.data.imaging._mask_checks import check_holds_the_lens, check_is_not_turned_around
from sublens.data.imaging._noise_maps import as_sigma, kind_that_fits_instead, with_its_noise_settled
from sublens.data.imaging._parts import IMAGE_ROLES, NOISE_KINDS, NOISE_ROLES, Part
from sublens.data.imaging._psf import psf_of
from sublens.data.imaging._settings import Cutout, ImageFiles
from sublens.data.imaging._shot_noise import electrons_of, shot_variance_of
from sublens.data.imaging._wcs import celestial_wcs, is_placed, pixel_scale_of, steps_in
from sublens.data.imaging.observation import Observation, pixel_centres
from sublens.errors import InputError

# Flags on a larger share of the pixels describe the field, such as a bright star's halo, or are not flags at all.
_MOST_FLAGGED = 0.5


class Frame(NamedTuple):
    """A lens file's whole image."""

    pixels: np.ndarray
    part: Part
    wcs: WCS | None
    window: tuple[slice, slice]
    """The rows and columns of its cut-out."""
    middle: tuple[float, float]
    """The cut-out's, as a column and a row."""
    pixel_scale: float

    @property
    def cut_out(self) -> np.ndarray:
        return self.pixels[self.window]


def _window_of(cutout: Cutout | None, shape: tuple[int, ...]) -> tuple[slice, slice]:
    rows, columns = (cutout.rows, cutout.columns) if cutout else ((0, shape[0]), (0, shape[1]))
    if rows[1] > shape[0] or columns[1] > shape[1]:
        raise InputError(f"cutout: it reaches beyond the image, which has {shape[0]} rows and {shape[1]} columns")
    return slice(*rows), slice(*columns)


def read_frame(settings: ImageFiles, folder: Path) -> Frame:
    assert settings.image
    pixels = read_part(part := named_part(folder, settings.image, IMAGE_ROLES))
    wcs = None if settings.use_wcs is False else celestial_wcs(part.header)
    rows, columns = window = _window_of(settings.cutout, pixels.shape)
    middle = (columns.start + columns.stop - 1) / 2, (rows.start + rows.stop - 1) / 2
    return Frame(pixels, part, wcs, window, middle, pixel_scale_of(settings.pixel_scale, wcs, middle))


def _over_the_cutout(
    key: str, values: np.ndarray, header: Any, shape: tuple[int, ...], window: tuple[slice, slice], wcs: WCS | None
) -> np.ndarray:
    """A map may have the whole frame's `shape`, or the cut-out's. With another shape, or other axes, its WCS places it.

    A WCS that is only shifted is passed over, since an image's is often corrected and its maps' are not.
    """
    own = celestial_wcs(header) if wcs else None
    steps = steps_in(own, wcs) if own and wcs else np.eye(2)
    if np.allclose(steps, np.eye(2), atol=0.01):
        if values.shape == tuple(axis.stop - axis.start for axis in window):
            return values
        if values.shape == shape:
            return values[window]
    if not (own and wcs and is_placed(own) and is_placed(wcs)):
        raise InputError(f"{key} has shape {values.shape}, but image has shape {shape}")
    # The noise of a pixel depends on its size, but an exposure time or a flag does not.
    if key == "noise" and abs(abs(np.linalg.det(steps)) - 1) > 0.02:
        raise InputError("noise: by its WCS, its pixels are of another size than the image's")
    rows, columns = own.world_to_array_index(wcs.array_index_to_world(*np.mgrid[window]))
    inside = (rows >= 0) & (rows < values.shape[0]) & (columns >= 0) & (columns < values.shape[1])
    if not inside.any():
        raise InputError(f"{key}: by its WCS, it covers no part of the image")
    return np.where(inside, values[rows * inside, columns * inside], np.nan)


def map_of(key: str, given: float | Part, frame: Frame) -> np.ndarray:
    """A number, or a file's map or number, over the cut-out."""
    if not isinstance(given, Part):
        return np.full(frame.cut_out.shape, given)
    if (values := read_part(given, may_be_a_number=True)).size == 1:
        return np.full(frame.cut_out.shape, values.item())
    return _over_the_cutout(key, values, given.header, frame.pixels.shape, frame.window, frame.wcs)


def _mask_part(settings: ImageFiles, folder: Path) -> Part | None:
    if isinstance(settings.mask, str) and not settings.mask.lower().endswith(_regions.ENDINGS):
        return named_part(folder, settings.mask, ["mask"])
    return None


def mask_of(
    settings: ImageFiles, folder: Path, frame: tuple[int, ...], scale: float, wcs: WCS | None, header: Any = None
) -> np.ndarray:
    """Shapes are placed from the cut-out's centre, and a file's regions in the whole frame."""
    rows, columns = window = _window_of(settings.cutout, frame)
    shape = (rows.stop - rows.start, columns.stop - columns.start)
    if settings.mask is None:
        return np.ones(shape, bool)
    if isinstance(settings.mask, tuple):
        marked = np.zeros(shape, bool)
        for region in settings.mask:
            marked |= region.covers(pixel_centres(shape, scale), scale)
    elif part := _mask_part(settings, folder):
        marked = np.nan_to_num(read_part(part)) != 0
        if settings.mask_marks is None:
            check_is_not_turned_around(marked)
        marked = _over_the_cutout("mask", marked, part.header, frame, window, wcs) == 1
    else:
        on_the_sky = wcs if wcs and is_placed(wcs) else None
        marked = _regions.covered_by_regions(folder / settings.mask, window, header or {}, on_the_sky)
    return ~marked if settings.mask_marks == "excluded" else marked


def _flagged(settings: ImageFiles, folder: Path, frame: Frame) -> np.ndarray:
    """The pixels of the cut-out that the quality bits mark as bad."""
    if settings.flags_file:
        flags: Part | None = named_part(folder, settings.flags_file, ["flags", "mask"])
    else:
        flags = None if settings.flags else own_flags(frame.part, _mask_part(settings, folder))
    if flags is None:
        return np.zeros(frame.cut_out.shape, bool)
    bad = are_bad(map_of("flags", flags, frame), flags, frame.part)
    has_data = np.isfinite(frame.cut_out) & (frame.cut_out != 0)
    if (share := np.count_nonzero(bad & has_data) / max(has_data.sum(), 1)) > _MOST_FLAGGED:
        raise InputError(f"flags: {flags} marks {share:.0%} of the pixels as bad; to fit them, set `flags: none`")
    return bad


def _stated_noise(settings: ImageFiles, folder: Path, frame: Frame) -> tuple[np.ndarray, np.ndarray]:
    """σ, and where it is usable."""
    assert settings.noise is not None
    roles = (settings.noise_type, "noise") if settings.noise_type else NOISE_ROLES
    given = named_part(folder, settings.noise, roles) if isinstance(settings.noise, str) else settings.noise
    values, named = map_of("noise", given, frame), given.role if isinstance(given, Part) else None
    kind = settings.noise_type or (named if named and named in NOISE_KINDS else "sigma")
    if settings.noise_type is None and (other := kind_that_fits_instead(values, kind, frame.cut_out)):
        raise InputError(
            f"noise: taken as a {kind}, it is far from the sky's scatter, but it fits as a {other}; set noise_type"
        )
    return as_sigma(values, kind)


def _shot_variance(settings: ImageFiles, folder: Path, frame: Frame) -> np.ndarray | None:
    if (stated := settings.exposure_time) is None:
        return shot_variance_of(frame.cut_out, np.array(settings.gain)) if settings.gain else None
    given = named_part(folder, stated, ["exposure"]) if isinstance(stated, str) else stated
    exposure, unit = map_of("exposure_time", given, frame), given.header.get("BUNIT") if isinstance(given, Part) else ""
    electrons = settings.gain * exposure if settings.gain else electrons_of(frame.part.header, exposure, unit)
    return shot_variance_of(frame.cut_out, electrons)


def read_data(settings: ImageFiles, folder: Path, *, measure_noise: bool = False) -> tuple[Observation, np.ndarray]:
    """The observation, and all its usable pixels. With no mask in `settings`, those are its mask too.

    With `measure_noise`, the noise's scale and covariance are the sky's unless `settings` say otherwise.
    """
    if settings.image is None or settings.noise is None:
        raise InputError(f"{'image' if settings.image is None else 'noise'}: required to model an image")
    frame = read_frame(settings, folder)
    image, header, scale = frame.cut_out, frame.part.header, frame.pixel_scale
    if settings.added_image:
        image = image + map_of("added_image", named_part(folder, settings.added_image, IMAGE_ROLES), frame)
    noise, usable = _stated_noise(settings, folder, frame)
    if (shot := _shot_variance(settings, folder, frame)) is not None:
        noise, usable = np.sqrt(noise**2 + shot), usable & np.isfinite(shot)
        shot = np.where(usable, shot, 0)
    usable &= np.isfinite(image) & ~_flagged(settings, folder, frame)
    mask = mask_of(settings, folder, frame.pixels.shape, scale, frame.wcs, header)
    psf = psf_of(settings, folder, header, frame.wcs, scale)
    data = Observation(np.where(usable, image, 0), np.where(usable, noise, np.inf), psf, usable, scale)
    data = with_its_noise_settled(data, shot, settings, folder, measure=measure_noise)
    check_holds_the_lens(mask, data, settings)
    return replace(data, mask=mask & usable), usable
