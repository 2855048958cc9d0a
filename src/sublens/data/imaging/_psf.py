"""A user's PSF, or a header's beam, brought onto the image's pixels and centred on one of them."""

import logging
import re
from pathlib import Path
from typing import Any

import numpy as np
from astropy.wcs import WCS
from scipy import ndimage
from scipy.interpolate import CubicSpline

from sublens.data.imaging._formats import named_part, read_part
from sublens.data.imaging._parts import Part, words_in
from sublens.data.imaging._settings import ImageFiles
from sublens.data.imaging._wcs import celestial_wcs, pixel_steps, positive_number, steps_in
from sublens.data.imaging.observation import pixel_centres
from sublens.errors import InputError

log = logging.getLogger(__name__)

# The cost of an inversion grows as the PSF's area, so wings that hold less than this share of the light go.
_WINGS = 2e-3
_LARGEST = 41
# What holds less than this share of its light in the largest square is no image of one star.
_LEAST_KEPT = 0.5
# In radians. A smaller turn moves no part of the largest PSF by more than a fifth of a pixel.
_WORTH_A_TURN = 0.01
# In pixels. A PSF nearer than the first to its array's centre was meant to be there. One moves by less than the second
# only by being cut out, since its centre is not known better.
_OFF_CENTRE, _WORTH_A_SHIFT = 0.3, 0.1
SCALE_KEYWORDS = ("PIXELSCL", "PIXSCALE", "PIXSCAL1", "PIXSCAL", "PIX_SCAL", "PIXSIZE", "SECPIX", "PIXSCAY")
"""In arcsec a pixel. The first is STPSF's, and the second that of Tiny Tim and PyAutoLens."""
# STPSF keeps OVERSAMP in the image that it has binned, where only DET_SAMP is true.
_SAMPLING_KEYWORDS = ("DET_SAMP", "OVERSAMP", "OVERSMPL", "OVSAMP", "OSAMP")
_SAME_SCALE, _SCALES_AGREE = 0.011, 0.03
_ARCSEC_A_UNIT, _LARGEST_STEP_IN_DEGREES = {"deg": 3600, "arcsec": 1, "mas": 1e-3}, 1e-3
# Over the image's scale.
_FINEST, _COARSEST = 1 / 50, 4.0
_SIGMAS_A_FWHM = np.sqrt(8 * np.log(2))


def _scales_in(header: Any, images_header: Any, pixel_scale: float) -> dict[str, float]:
    """What each keyword makes of the PSF's pixels, in arcsec. One that it shares with the image says nothing."""
    scales = {}
    if wcs := celestial_wcs(header):
        scales["WCS"] = float(np.sqrt(abs(np.linalg.det(pixel_steps(wcs)))))
    elif (step := positive_number(header, "CDELT2") or positive_number(header, "CD2_2") or 1) != 1:
        unit = str(header.get("CUNIT2") or ("deg" if step < _LARGEST_STEP_IN_DEGREES else "")).strip().lower()
        if unit not in _ARCSEC_A_UNIT and abs(step / pixel_scale - 1) > _SAME_SCALE:
            raise InputError(f"psf: its header gives pixels of {step:g}, in no known unit; set psf_pixel_scale")
        scales["CDELT2"] = step * _ARCSEC_A_UNIT.get(unit, 1)
    for key in SCALE_KEYWORDS:
        # 1 is what programs write when they were told no scale.
        if (value := positive_number(header, key)) not in (None, 1, positive_number(images_header, key)):
            scales[key] = value
    # STPSF's grids give their field, in arcsec and in the detector's pixels, in place of a scale.
    field, pixels, factor = (positive_number(header, key) for key in ("FOV", "FOVPIXEL", "OVERSAMP"))
    if field and pixels and factor and not scales:
        return {"FOV": field / pixels / factor}
    if "NXPSFS" in header and not scales:  # STScI's libraries of effective PSFs all have four samples to a pixel.
        return {"NXPSFS": pixel_scale / 4}
    key = next((key for key in _SAMPLING_KEYWORDS if positive_number(header, key)), "")
    # The factor is over the detector's pixels, which need not be the image's. So any finer scale overrules it.
    if key and positive_number(header, key) != 1 and not any(each < 0.8 * pixel_scale for each in scales.values()):
        scales[key] = pixel_scale / float(header[key])
    return scales


def _own_scale(header: Any, images_header: Any, pixel_scale: float) -> float:
    scales = _scales_in(header, images_header, pixel_scale)
    if scales and max(scales.values()) > (1 + _SCALES_AGREE) * min(scales.values()):
        each = " and ".join(f"{scale:.4g} by its {key}" for key, scale in scales.items())
        raise InputError(f"psf: its pixels' size in arcsec is {each}; set psf_pixel_scale")
    return next(iter(scales.values()), pixel_scale)


def _centre_of(psf: np.ndarray) -> np.ndarray:
    """Its row and column. A centroid under a window that follows it is not drawn to a pixel, as a plain one is."""
    bright = np.where(psf > 0.5 * psf.max(), psf, 0)
    centre, indices = np.array(ndimage.center_of_mass(bright)), np.indices(psf.shape)
    sigma = max(1.0, np.sqrt(np.count_nonzero(bright)) / 2)
    for _ in range(30):
        window = np.exp(-0.5 * np.sum((indices - centre[:, None, None]) ** 2, axis=0) / sigma**2)
        centre = np.array(ndimage.center_of_mass(psf.clip(0) * window))
    return centre


def _binned(psf: np.ndarray, centre: np.ndarray, factor: float) -> np.ndarray:
    """Its light in pixels `factor` times as wide, of which the middle one is at `centre`."""
    for middle in centre:
        edges, reach = np.arange(len(psf) + 1) - 0.5, int(np.ceil(max(middle, len(psf) - middle) / factor))
        within = CubicSpline(edges, np.vstack([np.zeros(psf.shape[1]), psf.cumsum(axis=0)]))
        wanted = middle + factor * (np.arange(-reach, reach + 2) - 0.5)
        psf = np.diff(within(wanted.clip(edges[0], edges[-1])), axis=0).T
    return psf


def _sampled(psf: np.ndarray, centre: np.ndarray, factor: float) -> np.ndarray:
    """Its values at points `factor` of its pixels apart, of which the middle one is at `centre`."""
    reach = int(np.max([centre, psf.shape - centre]) / factor)
    points = centre[:, None, None] + factor * np.mgrid[-reach : reach + 1, -reach : reach + 1]
    return ndimage.map_coordinates(psf, points, order=3, mode="grid-constant")


def _turned(psf: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """With its axes along the image's. `steps` are those of the image's x and y in the PSF's pixels, as columns."""
    left, _, right = np.linalg.svd(steps)
    turn = left @ right
    if abs(turn - np.eye(2)).max() < _WORTH_A_TURN:
        return psf
    log.warning("the PSF's WCS is turned or mirrored against the image's, so it has been brought onto the image's axes")
    # Quarter turns and mirrorings need no interpolation.
    if abs(turn[1, 0]) > abs(turn[0, 0]):
        psf, turn = psf.T, turn[::-1]
    signs = np.sign(turn.diagonal()).astype(int)
    psf, turn = psf[:: signs[1], :: signs[0]], signs[:, None] * turn
    if abs(angle := np.arctan2(turn[1, 0], turn[0, 0])) < _WORTH_A_TURN:
        return psf
    return ndimage.rotate(np.pad(psf, max(psf.shape) // 4), np.degrees(angle), reshape=False, order=5)


def _without_wings(psf: np.ndarray, pixel: np.ndarray) -> np.ndarray:
    """A normalised square about that pixel."""
    padded, most = np.pad(psf, _LARGEST // 2), _LARGEST // 2
    for reach in range(most + 1):
        low = pixel + most - reach
        cut = padded[low[0] : low[0] + 2 * reach + 1, low[1] : low[1] + 2 * reach + 1]
        if abs(cut).sum() >= (1 - _WINGS) * abs(psf).sum():
            break
    else:
        if (kept := cut.sum() / psf.sum()) < _LEAST_KEPT:
            raise InputError(
                f"psf: only {kept:.0%} of its light lies within {len(cut)} pixels a side; give the image of one star,"
                " with no sky in it, or bin the image"
            )
        log.warning("the PSF has been cut to %d pixels a side, which hold %.3f of its light", len(cut), kept)
    return cut / cut.sum()


def _check_is_a_star(psf: np.ndarray) -> None:
    if not (np.isfinite(psf).all() and psf.sum() > 0):
        raise InputError(f"psf: its values must be finite, with a positive sum (got {psf.sum():g})")
    # A small array may be a box that is meant to blur.
    if min(psf.shape) > 7 and np.median(psf) > 0.5 * psf.max():
        raise InputError("psf: it has no peak, so it is no image of a star; for a map of widths, give one as psf_fwhm")


def _centred(psf: np.ndarray, factor: float = 1.0, *, is_effective: bool = False) -> np.ndarray:
    """Odd, normalised, centred, and without its faintest wings, on pixels `factor` times as wide as its own.

    An effective PSF gives the light in a whole pixel at each of its points, so it is sampled and not summed.
    """
    centre, middle = _centre_of(psf), (np.array(psf.shape) - 1) / 2
    if (abs(centre - middle) > _OFF_CENTRE * factor).any():
        offsets = (centre - middle)[::-1]
        log.warning(
            "the PSF's peak is off its array's centre by (%.1f, %.1f) pixels, and has been moved to it", *offsets
        )
    else:
        centre = middle
    if factor != 1:
        psf = (_sampled if is_effective else _binned)(psf, centre, factor)
        return _without_wings(psf, np.array(psf.shape) // 2)
    pixel = np.floor(centre + 0.5).astype(int)
    if (abs(centre - pixel) > _WORTH_A_SHIFT).any():
        log.warning("the PSF is centred between pixels, and has been interpolated onto one")
        psf = ndimage.shift(psf, pixel - centre, order=5, mode="grid-constant")
    return _without_wings(psf, pixel)


def _is_effective(part: Part) -> bool:
    """STPSF's grids and STScI's libraries are, and so is what photutils builds from stars, which it calls an ePSF."""
    return "DET_YX0" in part.header or "NXPSFS" in part.header or "epsf" in words_in(f"{part.path.name} {part.label}")


def read_psf(
    folder: Path,
    name: str,
    pixel_scale: float | None = None,
    *,
    own_scale: float | None = None,
    is_effective: bool | None = None,
    images_header: Any = None,
    images_wcs: WCS | None = None,
) -> np.ndarray:
    """On pixels of `pixel_scale` arcsec, or with none on its own, and along the axes of `images_wcs`.

    By default its header gives `own_scale` and `is_effective`.
    """
    part = named_part(folder, name, ["psf"])
    if "STMPSIZE" in part.header and max(part.shape) > (positive_number(part.header, "STMPSIZE") or np.inf):
        raise InputError(f"psf: {part} is a mosaic of PSFs; cut out the one nearest to the lens")
    psf, header = read_part(part), part.header
    _check_is_a_star(psf)
    if images_wcs and (wcs := celestial_wcs(header)):
        psf = _turned(psf, steps_in(wcs, images_wcs))
    if pixel_scale is None:
        return _centred(psf)
    own_scale = own_scale or _own_scale(header, images_header or {}, pixel_scale)
    if abs(own_scale / pixel_scale - 1) < _SAME_SCALE:
        return _centred(psf)
    scales = f"{own_scale:.4g} arcsec, and the image's {pixel_scale:.4g}"
    if not _FINEST < own_scale / pixel_scale < _COARSEST:
        raise InputError(f"psf: its pixels are {scales}, which is too far apart; if that is wrong, set psf_pixel_scale")
    log.warning("the PSF's pixels are %s, so it has been resampled", scales)
    is_effective = _is_effective(part) if is_effective is None else is_effective
    return _centred(psf, pixel_scale / own_scale, is_effective=is_effective)


def _gaussian(major: float, minor: float, along_major: complex, pixel_scale: float, origin: str) -> np.ndarray:
    """The widths are FWHM in arcsec. They are those of a star in the image, and so hold the pixels' own."""
    if (side := 2 * int(np.ceil(3.5 * major / pixel_scale / _SIGMAS_A_FWHM)) + 1) > _LARGEST:
        raise InputError(
            f"{origin}: {major:g} arcsec is {major / pixel_scale:.3g} pixels, which is too wide; bin the image"
        )
    offsets = _SIGMAS_A_FWHM * pixel_centres((side, side), pixel_scale) * abs(along_major) / along_major
    return _centred(np.exp(-0.5 * ((offsets.real / major) ** 2 + (offsets.imag / minor) ** 2)))


def beam_in(header: Any) -> tuple[float, float, float] | None:
    """A radio image's restoring beam: its FWHM along each axis in arcsec, and its degrees east of north."""
    for line in header.get("HISTORY", ()) if "BMAJ" not in header else ():
        if len(found := re.findall(r"\b(BMAJ|BMIN|BPA)\s*=\s*(\S+)", line)) == 3:  # As AIPS writes it.
            header = dict(found)
    if not (major := positive_number(header, "BMAJ")):
        return None
    try:
        return 3600 * major, 3600 * (positive_number(header, "BMIN") or major), float(header.get("BPA", 0))
    except (TypeError, ValueError):
        raise InputError(f"image: its header's BPA is no number (got {header['BPA']!r}); give psf") from None


def psf_of(settings: ImageFiles, folder: Path, header: Any, wcs: WCS | None, pixel_scale: float) -> np.ndarray:
    """`header` and `wcs` are the image's."""
    if settings.psf_file:
        return read_psf(
            folder,
            settings.psf_file,
            pixel_scale,
            own_scale=settings.psf_pixel_scale,
            is_effective=settings.psf_is_effective,
            images_header=header,
            images_wcs=wcs,
        )
    if settings.psf_fwhm:
        return _gaussian(settings.psf_fwhm, settings.psf_fwhm, 1, pixel_scale, "psf_fwhm")
    if not settings.psf and (beam := beam_in(header)):
        major, minor, angle = beam
        on_the_sky = np.sin(np.radians(angle)), np.cos(np.radians(angle))
        along_major = complex(*np.linalg.solve(pixel_steps(wcs) if wcs else np.diag([-1, 1]), on_the_sky))
        turned = "" if wcs else ", with north up and east to the left"
        log.warning("the PSF is the header's beam, of %.3g by %.3g arcsec at %.0f degrees%s", *beam, turned)
        return _gaussian(major, minor, along_major, pixel_scale, "the header's beam")
    if not settings.psf:
        raise InputError("psf: required; give an image of it, or psf_fwhm, or `psf: none` if the image is not blurred")
    return np.ones((1, 1))
