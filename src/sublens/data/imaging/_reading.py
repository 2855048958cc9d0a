"""A user's files, checked and brought into the one form that the inversion takes."""

import logging
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from astropy.wcs import WCS
from astropy.wcs.utils import proj_plane_pixel_scales
from scipy import ndimage

from sublens._util.text import read_text
from sublens.data.imaging._noise_maps import as_sigma, check_noise_map, covariance_of, with_covariance
from sublens.data.imaging._settings import Cutout, ImageFiles, split_extension
from sublens.data.imaging.files import read_hdu
from sublens.data.imaging.observation import Observation, pixel_centres
from sublens.errors import InputError

log = logging.getLogger(__name__)

# The cost of an inversion grows as the PSF's area, so wings that hold less than this share of the light go.
_PSF_WINGS = 2e-3
_LARGEST_PSF = 41


def read_named_image(folder: Path, name: str) -> tuple[np.ndarray, Any]:
    file, extension = split_extension(name)
    return read_hdu(folder / file, extension)


def celestial_wcs(header: Any) -> WCS | None:
    """Drizzling takes the distortion out, but may leave its terms in the header. They hold only if CTYPE names them."""
    if "-SIP" not in str(header.get("CTYPE1", "")):
        header = header.copy()
        for key in ("A_ORDER", "B_ORDER", "AP_ORDER", "BP_ORDER"):
            header.remove(key, ignore_missing=True)
    with warnings.catch_warnings(action="ignore"):
        try:
            wcs = WCS(header).celestial
        except (ValueError, KeyError, MemoryError):
            return None
    return wcs if wcs.has_celestial else None


def window_of(cutout: Cutout | None, shape: tuple[int, ...]) -> tuple[slice, slice]:
    rows, columns = (cutout.rows, cutout.columns) if cutout else ((0, shape[0]), (0, shape[1]))
    if rows[1] > shape[0] or columns[1] > shape[1]:
        raise InputError(f"cutout: it reaches beyond the image, which has {shape[0]} rows and {shape[1]} columns")
    return slice(*rows), slice(*columns)


def pixel_scale_of(given: float | None, wcs: WCS | None) -> float:
    if wcs is None:
        if given is None:
            raise InputError("pixel_scale: required, since the image has no WCS")
        return given
    x, y = 3600 * proj_plane_pixel_scales(wcs)
    if abs(x / y - 1) > 0.01:
        raise InputError(f"image: its pixels are {x:.4g} by {y:.4g} arcsec; they must be square")
    if given is not None and abs(given / x - 1) > 0.01:
        raise InputError(f"pixel_scale: {given} contradicts the image's WCS, which gives {x:.5g}; drop one of them")
    return given or float(x)


def _gaussian_psf(fwhm: float, pixel_scale: float) -> np.ndarray:
    """The width is that of a star in the image, and so holds the pixels' own."""
    sigma = fwhm / pixel_scale / np.sqrt(8 * np.log(2))
    if (side := 2 * int(np.ceil(3.5 * sigma)) + 1) > _LARGEST_PSF:
        raise InputError(
            f"psf_fwhm: {fwhm:g} arcsec is {fwhm / pixel_scale:.3g} pixels, which is too wide; bin the image"
        )
    return np.exp(-0.5 * (abs(pixel_centres((side, side), 1)) / sigma) ** 2)


def _centred_psf(psf: np.ndarray) -> np.ndarray:
    """Odd, normalised, centred, and without its faintest wings."""
    if not (np.isfinite(psf).all() and psf.sum() > 0):
        raise InputError(f"psf: its values must be finite, with a positive sum (got {psf.sum():g})")
    bright = np.where(psf > 0.5 * psf.max(), psf, 0)
    centre = np.array(ndimage.center_of_mass(bright))
    pixel = np.floor(centre + 0.5).astype(int)
    if (abs(centre - (np.array(psf.shape) - 1) / 2) > 0.3).any():
        log.warning("the PSF's peak is off its array's centre, and has been moved to it")
    if any(size % 2 == 0 for size in psf.shape) and (abs(centre - pixel) > 0.3).any():
        log.warning("the PSF is centred between pixels, and has been interpolated onto one")
        psf = ndimage.shift(psf, pixel - centre, order=5)
    padded, most = np.pad(psf, _LARGEST_PSF // 2), _LARGEST_PSF // 2
    for reach in range(most + 1):
        low = pixel + most - reach
        cut = padded[low[0] : low[0] + 2 * reach + 1, low[1] : low[1] + 2 * reach + 1]
        if abs(cut).sum() >= (1 - _PSF_WINGS) * abs(psf).sum():
            break
    else:
        log.warning(
            "the PSF has been cut to %d pixels a side, which hold %.3f of its light", len(cut), cut.sum() / psf.sum()
        )
    return cut / cut.sum()


def read_psf(folder: Path, name: str) -> np.ndarray:
    return _centred_psf(read_named_image(folder, name)[0])


def _ds9_mask(path: Path, window: tuple[slice, slice], wcs: WCS | None) -> np.ndarray:
    """Inside any included region, or anywhere if there is none, and outside every excluded one."""
    from regions import PixCoord, Regions, SkyRegion

    try:
        # DS9's own default is `physical`, which for a plain image is the same as `image`.
        text = "image\n" + read_text(path).replace("physical", "image")
        with warnings.catch_warnings(action="error"):
            shapes = Regions.parse(text, format="ds9")
    except (ValueError, Warning, IndexError, TypeError) as error:
        raise InputError(f"mask: {path} is not a DS9 region file that can be read ({error})") from None
    rows, columns = np.mgrid[window]
    covered: dict[bool, list[np.ndarray]] = {True: [], False: []}
    for region in shapes:
        if isinstance(region, SkyRegion):
            if wcs is None:
                raise InputError(f"mask: {path} is in sky coordinates, but the image has no WCS; save it as image")
            region = region.to_pixel(wcs)
        included = bool(region.meta.pop("include", True))
        covered[included].append(region.contains(PixCoord(columns, rows)))
    if not shapes:
        raise InputError(f"mask: {path} holds no region")
    return np.any(covered[True] or [np.ones(rows.shape, bool)], axis=0) & ~np.any(covered[False], axis=0)


def _cut_out(name: str, array: np.ndarray, frame: tuple[int, ...], window: tuple[slice, slice]) -> np.ndarray:
    """A file that goes with the image may have the whole frame's shape, or the cut-out's."""
    if array.shape == tuple(axis.stop - axis.start for axis in window):
        return array
    if array.shape != frame:
        raise InputError(f"{name} has shape {array.shape}, but image has shape {frame}")
    return array[window]


def mask_of(settings: ImageFiles, folder: Path, frame: tuple[int, ...], scale: float, wcs: WCS | None) -> np.ndarray:
    """Shapes are placed from the cut-out's centre, and DS9's regions in the whole frame."""
    rows, columns = window = window_of(settings.cutout, frame)
    shape = (rows.stop - rows.start, columns.stop - columns.start)
    if settings.mask is None:
        return np.ones(shape, bool)
    if isinstance(settings.mask, tuple):
        marked = np.zeros(shape, bool)
        for region in settings.mask:
            marked |= region.covers(pixel_centres(shape, scale), scale)
    elif settings.mask.lower().endswith(".reg"):
        marked = _ds9_mask(folder / settings.mask, window, wcs)
    else:
        marked = np.nan_to_num(read_named_image(folder, settings.mask)[0]) != 0
        corners = marked[[0, 0, -1, -1], [0, -1, 0, -1]]
        if settings.mask_marks is None and corners.all() and marked.mean() < 0.9:
            raise InputError(
                "mask: it is non-zero in the corners and zero over much of the middle, so it may mark the pixels to"
                " leave out; set mask_marks to excluded or fitted"
            )
        marked = _cut_out("mask", marked, frame, window)
    return ~marked if settings.mask_marks == "excluded" else marked


def read_data(settings: ImageFiles, folder: Path, *, measure_noise: bool = False) -> tuple[Observation, np.ndarray]:
    """The observation, and all its usable pixels. With no mask in `settings`, those are its mask too.

    With `measure_noise`, the noise's covariance is the sky's unless `settings` say otherwise.
    """
    if settings.image is None or settings.noise is None:
        raise InputError(f"{'image' if settings.image is None else 'noise'}: required to model an image")
    frame, header = read_named_image(folder, settings.image)
    wcs, window = celestial_wcs(header), window_of(settings.cutout, frame.shape)
    scale, image = pixel_scale_of(settings.pixel_scale, wcs), frame[window]
    if isinstance(settings.noise, str):
        values = _cut_out("noise", read_named_image(folder, settings.noise)[0], frame.shape, window)
    else:
        values = np.full(image.shape, settings.noise)
    mask = mask_of(settings, folder, frame.shape, scale, wcs)
    noise, usable = as_sigma(values, settings.noise_type or "sigma")
    usable &= np.isfinite(image)
    psf = np.ones((1, 1))
    if settings.psf:
        psf = read_psf(folder, settings.psf)
    elif settings.psf_fwhm:
        psf = _centred_psf(_gaussian_psf(settings.psf_fwhm, scale))
    data = Observation(np.where(usable, image, 0), np.where(usable, noise, np.inf), psf, usable, scale)
    table = covariance_of(settings, folder, data, unasked=measure_noise)
    check_noise_map(values, settings.noise_type, image, table)
    return replace(data if table is None else with_covariance(data, table), mask=mask & usable), usable
