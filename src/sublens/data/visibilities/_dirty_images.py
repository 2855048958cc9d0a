"""A dirty image with its dirty beam, as CASA or WSClean writes them. With natural weighting they are folded already."""

import logging
import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
from astropy.stats import mad_std
from scipy import ndimage

from sublens.data.imaging._formats import read_named_image
from sublens.data.imaging._wcs import celestial_wcs, pixel_scale_of
from sublens.data.visibilities._conventions import gaussian_primary_beam
from sublens.data.visibilities._deconvolution import Deconvolved, deconvolve
from sublens.data.visibilities._settings import DataFiles
from sublens.data.visibilities.folding import Folded
from sublens.errors import InputError

log = logging.getLogger(__name__)

# An imager's gridding leaves errors of about this size in the beam and the image.
_FAINTEST_PATTERN = 1e-3
_LEAST_PIXELS_PER_BEAM = 3.5
_ROUNDS = 3
# The noise may be rougher or smoother than the beam by this share, or by so many times its own scatter.
_LIKE_THE_BEAM, _SURE = 0.12, 3.5


def _square_about(frame: np.ndarray, centre: tuple[int, int], reach: int, stride: int = 1) -> np.ndarray:
    """Every `stride`th pixel, to at most `reach` of them from the centre."""
    room = min(*centre, *(size - 1 - index for size, index in zip(frame.shape, centre, strict=True)))
    half = min(room, reach) // stride * stride
    return frame[tuple(slice(index - half, index + half + 1, stride) for index in centre)]


def _thinned(folded: Folded, stride: int) -> Folded:
    """The pixels that are left still give the exact χ² of a model that is points at their centres."""

    def thinned(frame: np.ndarray) -> np.ndarray:
        return _square_about(frame, (len(frame) // 2,) * 2, len(frame), stride)

    frames = {name: thinned(getattr(folded, name)) for name in ("dirty", "beam", "primary_beam")}
    return replace(folded, **frames, pixel_scale=stride * folded.pixel_scale)  # type: ignore[arg-type]


def _centred_beam(beam: np.ndarray) -> np.ndarray:
    if not (np.isfinite(beam).all() and abs(beam.max() - 1) < 0.01):
        raise InputError(f"dirty_beam: it must be finite, with a peak of 1 (got {beam.max():.3g})")
    row, column = np.unravel_index(beam.argmax(), beam.shape)
    centred = _square_about(beam, (int(row), int(column)), max(beam.shape)) / beam.max()
    if abs(centred - centred[::-1, ::-1]).max() > 0.02 or centred.min() >= 0:
        raise InputError("dirty_beam: it is lopsided or has no negative sidelobes, so it is no interferometer's")
    return (centred + centred[::-1, ::-1]) / 2


def _blank_sky(image: Deconvolved) -> np.ndarray:
    """The residuals in σ, and NaN near the light, unless that leaves too few."""
    blank = ~ndimage.binary_dilation(image.significance > 5, iterations=3)
    return np.where(blank | (blank.mean() <= 0.1), image.residuals, np.nan)


def _measured_noise(folded: Folded) -> tuple[float, np.ndarray]:
    """The scatter away from the light, once its sidelobes are gone; and that `_blank_sky`."""
    noise, sky = float(mad_std(folded.dirty)), None
    for _ in range(_ROUNDS):
        if not noise > 0:
            raise InputError("dirty_image: it shows no noise; give its rms as `noise`")
        image = deconvolve(replace(folded, noise=noise), sky)
        sky, blank_sky = image.sky, _blank_sky(image)
        noise *= float(mad_std(blank_sky, ignore_nan=True))
    return noise, blank_sky


def _check_the_weighting(blank_sky: np.ndarray, folded: Folded) -> None:
    """Only with natural weighting is the noise correlated just as the beam is. Other weightings make it rougher."""
    middle, beams = len(folded.beam) // 2, np.isfinite(blank_sky).sum() * (folded.pixel_scale / folded.beam_fwhm) ** 2
    expected = 4 - 2 * (folded.beam[middle + 1, middle] + folded.beam[middle, middle + 1])
    roughness = sum(np.nanmean(np.diff(blank_sky, axis=axis) ** 2) for axis in (0, 1)) / np.nanmean(blank_sky**2)
    if abs(math.log(roughness / expected)) > max(_LIKE_THE_BEAM, _SURE / math.sqrt(beams)):
        log.warning(
            "the dirty image's noise is %.2f times as rough as its beam, so its weighting is probably not natural, and"
            " every evidence is off; image it with natural weighting and no taper, or give the visibilities",
            roughness / expected,
        )


@dataclass(frozen=True, eq=False)
class DirtyImage:
    """It has what `Tracks` has, but its pixels can only be thinned."""

    folded: Folded
    finest_pixel: float
    phase_centre: tuple[float, float] | None

    @classmethod
    def read(cls, settings: DataFiles, folder: Path) -> Self:
        assert settings.dirty_image and settings.dirty_beam
        (frame, header), (beam, beams_header) = (
            read_named_image(folder, name) for name in (settings.dirty_image, settings.dirty_beam)
        )
        wcs, phase_centre = celestial_wcs(header), None
        scale = pixel_scale_of(settings.pixel_scale, wcs)
        if (own := celestial_wcs(beams_header)) and abs(pixel_scale_of(None, own) / scale - 1) > 0.01:
            raise InputError("dirty_beam: its pixels are not the size of the dirty image's")
        centre = frame.shape[0] // 2, frame.shape[1] // 2
        if wcs and wcs.wcs.lngtyp == "RA" and np.array_equal(np.sign(wcs.pixel_scale_matrix), [[-1, 0], [0, 1]]):
            place = wcs.pixel_to_world(centre[1], centre[0]).icrs
            phase_centre = float(place.ra.deg), float(place.dec.deg)

        beam = _centred_beam(beam)
        reach = round(settings.field_of_view / scale / 2) if settings.field_of_view else len(beam) // 4
        if 2 * reach > len(beam) // 2:
            raise InputError(
                f"field_of_view: it can be at most half the dirty beam's width, {len(beam) // 2 * scale:.3g} arcsec"
            )
        dirty = _square_about(frame, centre, reach)
        if not np.isfinite(dirty).all():
            raise InputError("dirty_image: it has blank pixels in the field; lower field_of_view")
        gains = np.ones(dirty.shape)
        folded = Folded(dirty, _square_about(beam, (len(beam) // 2,) * 2, len(dirty) - 1), 1.0, scale, gains)
        if isinstance(settings.primary_beam, str):
            if (gains := read_named_image(folder, settings.primary_beam)[0]).shape != frame.shape:
                raise InputError(f"primary_beam has shape {gains.shape}, but dirty_image has shape {frame.shape}")
            gains = np.nan_to_num(_square_about(gains, centre, reach))
        else:
            gains = gaussian_primary_beam(folded.positions, settings.primary_beam)
        folded = replace(folded, primary_beam=gains, faintest_pattern=_FAINTEST_PATTERN)
        stride = max(1, math.floor(folded.beam_fwhm / scale / _LEAST_PIXELS_PER_BEAM))
        thinned = _thinned(folded, stride)
        if isinstance(noise := settings.noise, float):
            blank_sky = _blank_sky(deconvolve(replace(thinned, noise=noise)))
        else:
            noise, blank_sky = _measured_noise(thinned)
        _check_the_weighting(blank_sky, thinned)
        return cls(replace(folded, noise=noise), stride * scale, phase_centre)

    @property
    def first_pixel(self) -> float:
        return self.finest_pixel

    def deconvolved(self, pixel_scale: float, rays_per_side: int) -> Deconvolved:
        folded = _thinned(self.folded, math.ceil(pixel_scale / self.folded.pixel_scale - 0.01))
        return deconvolve(folded)

    def share_lost(self, pixel_scale: float) -> float:
        return 0.0
