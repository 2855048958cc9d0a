"""A user's files, checked and brought into the one form that the inversion takes."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from astropy.wcs import WCS

from sublens.data.imaging import _regions
from sublens.data.imaging._formats import read_named_image
from sublens.data.imaging._mask_checks import check_holds_the_lens, check_is_not_turned_around
from sublens.data.imaging._noise_maps import as_sigma, check_noise_map, covariance_of, with_covariance, with_shot_noise
from sublens.data.imaging._psf import psf_of
from sublens.data.imaging._settings import Cutout, ImageFiles
from sublens.data.imaging._wcs import celestial_wcs, pixel_scale_of
from sublens.data.imaging.observation import Observation, pixel_centres
from sublens.errors import InputError


class Frame(NamedTuple):
    """A lens file's whole image."""

    pixels: np.ndarray
    header: Any
    wcs: WCS | None
    window: tuple[slice, slice]
    """The rows and columns of its cut-out."""
    middle: tuple[float, float]
    """The cut-out's, as a column and a row."""
    pixel_scale: float


def _window_of(cutout: Cutout | None, shape: tuple[int, ...]) -> tuple[slice, slice]:
    rows, columns = (cutout.rows, cutout.columns) if cutout else ((0, shape[0]), (0, shape[1]))
    if rows[1] > shape[0] or columns[1] > shape[1]:
        raise InputError(f"cutout: it reaches beyond the image, which has {shape[0]} rows and {shape[1]} columns")
    return slice(*rows), slice(*columns)


def read_frame(settings: ImageFiles, folder: Path) -> Frame:
    assert settings.image
    pixels, header = read_named_image(folder, settings.image)
    wcs = None if settings.use_wcs is False else celestial_wcs(header)
    rows, columns = window = _window_of(settings.cutout, pixels.shape)
    middle = (columns.start + columns.stop - 1) / 2, (rows.start + rows.stop - 1) / 2
    return Frame(pixels, header, wcs, window, middle, pixel_scale_of(settings.pixel_scale, wcs, middle))


def _cut_out(name: str, array: np.ndarray, frame: tuple[int, ...], window: tuple[slice, slice]) -> np.ndarray:
    """A file that goes with the image may have the whole frame's shape, or the cut-out's."""
    if array.shape == tuple(axis.stop - axis.start for axis in window):
        return array
    if array.shape != frame:
        raise InputError(f"{name} has shape {array.shape}, but image has shape {frame}")
    return array[window]


def _map_of(key: str, given: float | str, folder: Path, frame: Frame) -> np.ndarray:
    """A number, or a file with a map or with one number, over the cut-out."""
    values = read_named_image(folder, given, may_be_a_number=True)[0] if isinstance(given, str) else np.array(given)
    if values.size == 1:
        return np.full(frame.pixels[frame.window].shape, values.item())
    return _cut_out(key, values, frame.pixels.shape, frame.window)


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
    elif settings.mask.lower().endswith(_regions.ENDINGS):
        marked = _regions.covered_by_regions(folder / settings.mask, window, header or {}, wcs)
    else:
        marked = np.nan_to_num(read_named_image(folder, settings.mask)[0]) != 0
        if settings.mask_marks is None:
            check_is_not_turned_around(marked)
        marked = _cut_out("mask", marked, frame, window)
    return ~marked if settings.mask_marks == "excluded" else marked


def read_data(settings: ImageFiles, folder: Path, *, measure_noise: bool = False) -> tuple[Observation, np.ndarray]:
    """The observation, and all its usable pixels. With no mask in `settings`, those are its mask too.

    With `measure_noise`, the noise's covariance is the sky's unless `settings` say otherwise.
    """
    if settings.image is None or settings.noise is None:
        raise InputError(f"{'image' if settings.image is None else 'noise'}: required to model an image")
    frame = read_frame(settings, folder)
    image, scale = frame.pixels[frame.window], frame.pixel_scale
    values, kind = _map_of("noise", settings.noise, folder, frame), settings.noise_type
    if settings.exposure_time is not None:
        times = _map_of("exposure_time", settings.exposure_time, folder, frame)
        values, kind = with_shot_noise(values, kind or "sigma", image, times, frame.header.get("BUNIT")), "sigma"
    mask = mask_of(settings, folder, frame.pixels.shape, scale, frame.wcs, frame.header)
    noise, usable = as_sigma(values, kind or "sigma")
    usable &= np.isfinite(image)
    psf = psf_of(settings, folder, frame.header, frame.wcs, scale)
    data = Observation(np.where(usable, image, 0), np.where(usable, noise, np.inf), psf, usable, scale)
    table = covariance_of(settings, folder, data, unasked=measure_noise)
    check_noise_map(values, kind, image, table)
    check_holds_the_lens(mask, data, settings)
    return replace(data if table is None else with_covariance(data, table), mask=mask & usable), usable
