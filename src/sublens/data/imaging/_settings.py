"""The keys of a lens file that describe an image."""

import re
from typing import Any, Literal, Self

from pydantic import NonNegativeInt, PositiveFloat, field_validator, model_validator

from sublens._util.file_kinds import split_extension
from sublens._util.validation import FileName, Settings
from sublens.data.imaging._masks import Region

NOISE_WORDS = ("sky", "none")
"""What `noise_correlation` may be in place of a file's name."""


class Cutout(Settings):
    """The part of a frame to use. Each axis is a Python slice: from 0, and without its end."""

    rows: tuple[NonNegativeInt, NonNegativeInt]
    columns: tuple[NonNegativeInt, NonNegativeInt]

    @field_validator("rows", "columns")
    @classmethod
    def _run_upward(cls, ends: tuple[int, int]) -> tuple[int, int]:
        if ends[0] >= ends[1]:
            raise ValueError("give the first, and then one beyond the last")
        return ends


class ImageFiles(Settings):
    """The keys of a lens file that describe an image.

    Args:
        image: The image: FITS, which may be compressed, or `.npy`, `.npz` or HDF5. NaN pixels are left out.
        noise: The σ of a pixel, as one number or as a map. A pixel is left out if its σ is zero, not finite, or 10⁴
            times the typical one.
        psf: An image of the PSF. By default it is the beam in the image's header. If the image is not blurred, write
            `none`.
        pixel_scale: Arcsec per pixel. By default it comes from the image's WCS, and the two must agree within 1 %.
        noise_type: What the map holds: `sigma`, `variance` or `weight` (1/σ²). By default its name decides, or else it
            is `sigma`. If only another type then matches the sky's scatter, the file is refused.
        exposure_time: In seconds, as a number or a map. With it, `noise` is the sky's alone, and the light's shot noise
            is added.
        gain: For an image of total counts, give the electrons per count, and no `exposure_time`. For an image that is a
            rate, give the electrons per second that one unit stands for, and `exposure_time` too. By default it comes
            from the header.
        noise_correlation: `sky` measures the noise's covariance on the blank sky, and is the default of `fit`. `none`
            takes the pixels as independent. A list such as `[1, 0.3]` gives the covariance over σ² at lags of 0, 1, …
            pixels along either axis. A FITS file gives it at every lag, with 0 in the middle.
        flags: A map of quality bits, or `none`. By default it is the one in the image's own file.
        psf_fwhm: In place of `psf`, the FWHM of a Gaussian in arcsec.
        psf_pixel_scale: Arcsec per pixel of the PSF. By default it comes from the PSF's header, or else it is the
            image's.
        psf_is_effective: Whether an oversampled PSF already includes the pixel's width. By default its header or its
            name decides.
        cutout: `{rows: [first, end], columns: [first, end]}`, counted from 0 and without the end. Positions are then
            from the cut-out's centre. Noise maps and masks may match the whole frame or the cut-out, but DS9 regions
            refer to the whole frame.
        mask: The pixels to fit, as an image, a file of regions or a list of shapes. By default the fit proposes them.
        mask_marks: Whether the mask marks the pixels that are `fitted`, which is the default, or those that are
            `excluded`.
        use_wcs: `false` ignores the image's WCS.
        added_image: A FITS image that is added to `image`. `sublens inject` writes one.
    """

    image: FileName | None = None
    added_image: FileName | None = None
    noise: PositiveFloat | FileName | None = None
    noise_type: Literal["sigma", "variance", "weight"] | None = None
    exposure_time: PositiveFloat | FileName | None = None
    gain: PositiveFloat | None = None
    flags: FileName | None = None
    noise_correlation: FileName | tuple[float, ...] | None = None
    psf: FileName | None = None
    psf_pixel_scale: PositiveFloat | None = None
    psf_is_effective: bool | None = None
    psf_fwhm: PositiveFloat | None = None
    cutout: Cutout | None = None
    mask: FileName | tuple[Region, ...] | None = None
    mask_marks: Literal["fitted", "excluded"] | None = None
    pixel_scale: PositiveFloat | None = None
    use_wcs: bool | None = None

    @field_validator("noise", "exposure_time", mode="before")
    @classmethod
    def _number_before_name(cls, given: Any) -> Any:
        if isinstance(given, str) and re.fullmatch(r"\d*,\d+", given):
            raise ValueError("write a point, not a decimal comma")
        try:
            return float(given) if isinstance(given, str) else given
        except ValueError:
            return given

    @field_validator("noise_correlation", mode="before")
    @classmethod
    def _is_a_word_a_file_or_a_list(cls, given: Any) -> Any:
        if isinstance(given, str) and given.lower() in NOISE_WORDS:
            return given.lower()
        if given is not None and not (isinstance(given, str | list | tuple) and given):
            raise ValueError("give sky, none, a FITS file, or a list that begins at no lag, such as [1, 0.3]")
        return given

    @model_validator(mode="after")
    def _has_one_psf(self) -> Self:
        if self.psf and self.psf_fwhm:
            raise ValueError("give psf or psf_fwhm, and not both")
        for key in ("psf_pixel_scale", "psf_is_effective"):
            if getattr(self, key) and not self.psf_file:
                raise ValueError(f"{key} needs a file as psf")
        for key in ("gain", "flags", "added_image"):
            if getattr(self, key) and not self.image:
                raise ValueError(f"{key} needs an image")
        return self

    @property
    def psf_file(self) -> str | None:
        return None if self.psf and self.psf.lower() == "none" else self.psf

    @property
    def flags_file(self) -> str | None:
        return None if self.flags and self.flags.lower() == "none" else self.flags

    @property
    def known_ring(self) -> tuple[complex | None, float | None]:
        """The lens's centre and its Einstein radius, in arcsec, as far as the user has given them."""
        return None, None

    def data_files(self) -> list[str]:
        """The files that these keys name, without any extension's name in brackets."""
        correlation = None if self.noise_correlation in NOISE_WORDS else self.noise_correlation
        named = (self.image, self.noise, self.exposure_time, self.flags_file, correlation, self.psf_file, self.mask)
        return [split_extension(name)[0] for name in (*named, self.added_image) if isinstance(name, str)]
