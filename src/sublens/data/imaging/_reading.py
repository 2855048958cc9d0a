"""A user's files, checked and brought into the one form that the inversion takes."""

import logging
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from astropy.wcs import WCS
from astropy.wcs.utils import proj_plane_pixel_scales
from scipy import ndimage

from sublens._util.text import read_text
from sublens.data.imaging._settings import ImageFiles, split_extension
from sublens.data.imaging.files import read_hdu
from sublens.data.imaging.observation import Observation, pixel_centres
from sublens.errors import InputError

log = logging.getLogger(__name__)

# A pixel this many times noisier than the median is one that its maker meant to leave out.
_FLAGGED_NOISE = 1e4
# The cost of an inversion grows as the PSF's area, so wings that hold less than this share of the light go.
_PSF_WINGS = 2e-3
_LARGEST_PSF = 41


def _read(folder: Path, name: str) -> tuple[np.ndarray, Any]:
    file, extension = split_extension(name)
    return read_hdu(folder / file, extension)


def _celestial(header: Any) -> WCS | None:
    with warnings.catch_warnings(action="ignore"):
        try:
            wcs = WCS(header).celestial
        except (ValueError, KeyError, MemoryError):
            return None
    return wcs if wcs.has_celestial else None


def _pixel_scale(given: float | None, wcs: WCS | None) -> float:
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


def sky_scatter(image: np.ndarray, noise: np.ndarray, good: np.ndarray, lag: int = 1) -> float:
    """The pixel-to-pixel scatter in units of `noise`, from differences that smooth light barely enters."""
    both = good[:, lag:] & good[:, :-lag]
    steps = (image[:, lag:][both] - image[:, :-lag][both]) / np.hypot(noise[:, lag:][both], noise[:, :-lag][both])
    return float(1.4826 * np.median(abs(steps))) if steps.size else 0.0


def _sigma(values: np.ndarray, kind: str) -> tuple[np.ndarray, np.ndarray]:
    """σ, and where it is usable."""
    with np.errstate(all="ignore"):
        sigma = values ** {"sigma": 1, "variance": 0.5, "weight": -0.5}[kind]
    usable = np.isfinite(sigma) & (sigma > 0)
    if not usable.any():
        raise InputError("noise: no pixel has a finite value above 0")
    # The lower quartile, since more than half of a frame may be flagged.
    return sigma, usable & (sigma < _FLAGGED_NOISE * np.quantile(sigma[usable], 0.25))


def _noise(values: np.ndarray, declared: str | None, image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    def scatter_as(kind: str, lag: int = 1) -> float:
        sigma, usable = _sigma(values, kind)
        return sky_scatter(image, sigma, usable & np.isfinite(image), lag)

    kind = declared or "sigma"
    near, far = scatter_as(kind), scatter_as(kind, lag=4)
    if near > 0 and not 1 / 3 < near < 3:
        fitting = [other for other in ("sigma", "variance", "weight") if 0.5 < scatter_as(other) < 1.5]
        message = f"noise: taken as {kind}, it is {1 / near:.3g} times the sky's scatter"
        if declared is None and fitting:
            raise InputError(f"{message}, but it fits as a {fitting[0]}; set noise_type")
        log.warning("%s; check its units", message)
    elif near > 0 and (near < 0.8 or (near < 0.9 and far > 1.15 * near)):
        log.warning(
            "neighbouring pixels differ by only %.2f of what the noise predicts, as happens when it is correlated."
            " The fit treats it as independent, so intervals and evidences are approximate",
            near,
        )
    return _sigma(values, kind)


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


def _ds9_mask(path: Path, shape: tuple[int, ...], wcs: WCS | None) -> np.ndarray:
    """Inside any included region, or anywhere if there is none, and outside every excluded one."""
    from regions import PixCoord, Regions, SkyRegion

    try:
        # DS9's own default is `physical`, which for a plain image is the same as `image`.
        text = "image\n" + read_text(path).replace("physical", "image")
        with warnings.catch_warnings(action="error"):
            shapes = Regions.parse(text, format="ds9")
    except (ValueError, Warning, IndexError, TypeError) as error:
        raise InputError(f"mask: {path} is not a DS9 region file that can be read ({error})") from None
    rows, columns = np.indices(shape)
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
    return np.any(covered[True] or [np.ones(shape, bool)], axis=0) & ~np.any(covered[False], axis=0)


def _mask(settings: ImageFiles, folder: Path, shape: tuple[int, ...], scale: float, wcs: WCS | None) -> np.ndarray:
    if settings.mask is None:
        return np.ones(shape, bool)
    if isinstance(settings.mask, tuple):
        marked = np.zeros(shape, bool)
        for region in settings.mask:
            marked |= region.covers(pixel_centres(shape, scale), scale)
    elif settings.mask.lower().endswith(".reg"):
        marked = _ds9_mask(folder / settings.mask, shape, wcs)
    else:
        marked = np.nan_to_num(_read(folder, settings.mask)[0]) != 0
        corners = marked[[0, 0, -1, -1], [0, -1, 0, -1]]
        if settings.mask_marks is None and corners.all() and marked.mean() < 0.9:
            raise InputError(
                "mask: it is non-zero in the corners and zero over much of the middle, so it may mark the pixels to"
                " leave out; set mask_marks to excluded or fitted"
            )
    return ~marked if settings.mask_marks == "excluded" else marked


def read_data(settings: ImageFiles, folder: Path) -> tuple[Observation, np.ndarray]:
    """The observation, and all its usable pixels. With no mask in `settings`, those are its mask too."""
    if settings.image is None or settings.noise is None:
        raise InputError(f"{'image' if settings.image is None else 'noise'}: required to model an image")
    image, header = _read(folder, settings.image)
    wcs = _celestial(header)
    scale = _pixel_scale(settings.pixel_scale, wcs)
    values = (
        _read(folder, settings.noise)[0] if isinstance(settings.noise, str) else np.full(image.shape, settings.noise)
    )
    mask = _mask(settings, folder, image.shape, scale, wcs)
    for name, array in (("noise", values), ("mask", mask)):
        if array.shape != image.shape:
            raise InputError(f"{name} has shape {array.shape}, but image has shape {image.shape}")
    noise, usable = _noise(values, settings.noise_type, image)
    usable &= np.isfinite(image)
    psf = _centred_psf(_read(folder, settings.psf)[0]) if settings.psf else np.ones((1, 1))
    return Observation(np.where(usable, image, 0), np.where(usable, noise, np.inf), psf, mask & usable, scale), usable
