"""A dirty image with its dirty beam, as CASA or WSClean writes them. With natural weighting they are folded already."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
from astropy.wcs import WCS

from sublens.data.imaging._formats import read_named_image
from sublens.data.imaging._wcs import celestial_wcs, pixel_scale_of
from sublens.data.visibilities._conventions import gaussian_primary_beam
from sublens.data.visibilities._deconvolution import Deconvolved, deconvolve
from sublens.data.visibilities._image_noise import checked_noise
from sublens.data.visibilities._settings import DataFiles
from sublens.data.visibilities.folding import Folded
from sublens.errors import InputError

# An imager's gridding leaves errors of about this size in the beam and the image.
_FAINTEST_PATTERN = 1e-3
_LEAST_PIXELS_PER_BEAM = 3.5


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


def _place_of(centre: tuple[int, int], wcs: WCS, reach: int) -> tuple[float, float] | None:
    """A pixel's ICRS RA and Dec. None unless north is up and east to the left, to half a pixel within `reach`."""
    if wcs.wcs.lngtyp != "RA":
        return None
    place, right, above = wcs.pixel_to_world(centre[1] + np.array([0, 1, 0]), centre[0] + np.array([0, 0, 1])).icrs
    turns = np.exp(1j * place.position_angle(above).rad), 1j * np.exp(1j * place.position_angle(right).rad)
    return (float(place.ra.deg), float(place.dec.deg)) if reach * abs(np.array(turns) - 1).max() < 0.5 else None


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
        wcs = celestial_wcs(header)
        scale = pixel_scale_of(settings.pixel_scale, wcs)
        if (own := celestial_wcs(beams_header)) and abs(pixel_scale_of(None, own) / scale - 1) > 0.01:
            raise InputError("dirty_beam: its pixels are not the size of the dirty image's")
        centre = frame.shape[0] // 2, frame.shape[1] // 2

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
            # The reference pixel is where the antennas pointed, and a cut-out need not have it in its middle.
            pointing = scale * complex(*(wcs.wcs.crpix - 1 - centre[::-1])) if wcs else 0
            gains = gaussian_primary_beam(folded.positions - pointing, settings.primary_beam)
        folded = replace(folded, primary_beam=gains, faintest_pattern=_FAINTEST_PATTERN)
        stride = max(1, math.floor(folded.beam_fwhm / scale / _LEAST_PIXELS_PER_BEAM))
        noise = checked_noise(_thinned(folded, stride), settings.noise if isinstance(settings.noise, float) else None)
        return cls(replace(folded, noise=noise), stride * scale, wcs and _place_of(centre, wcs, reach))

    @property
    def first_pixel(self) -> float:
        return self.finest_pixel

    def deconvolved(self, pixel_scale: float, rays_per_side: int) -> Deconvolved:
        folded = _thinned(self.folded, math.ceil(pixel_scale / self.folded.pixel_scale - 0.01))
        return deconvolve(folded)

    def share_lost(self, pixel_scale: float) -> float:
        return 0.0
