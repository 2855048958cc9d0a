"""The keys of a lens file that describe an image."""

import re
from typing import Any, Literal, Self

from pydantic import Field, NonNegativeInt, PositiveFloat, field_validator, model_validator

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
    image: FileName | None = None
    added_image: FileName | None = Field(default=None, description="light to add to the image; `inject` writes one")
    noise: PositiveFloat | FileName | None = Field(default=None, description="one number, or a map")
    noise_type: Literal["sigma", "variance", "weight"] | None = Field(
        default=None, description="by default what the map's name says, or else sigma"
    )
    exposure_time: PositiveFloat | FileName | None = Field(default=None, description="s; noise is then the sky's")
    gain: PositiveFloat | None = Field(
        default=None, description="electrons for a unit of the image; with exposure_time, in each second"
    )
    flags: FileName | None = Field(default=None, description="quality bits, or none; by default the image's own")
    noise_correlation: FileName | tuple[float, ...] | None = Field(
        default=None, description="sky, none, a FITS file, or a list by lag; by default `fit` measures the sky's"
    )
    psf: FileName | None = Field(default=None, description="an image, or none")
    psf_pixel_scale: PositiveFloat | None = Field(default=None, description="arcsec; by default from its header")
    psf_is_effective: bool | None = Field(
        default=None, description="whether it holds the pixel's width already; by default from its header"
    )
    psf_fwhm: PositiveFloat | None = Field(default=None, description="of a Gaussian PSF, arcsec")
    cutout: Cutout | None = None
    mask: FileName | tuple[Region, ...] | None = Field(
        default=None, description="an image, regions, or a list of shapes"
    )
    mask_marks: Literal["fitted", "excluded"] | None = Field(default=None, description="by default fitted")
    pixel_scale: PositiveFloat | None = None
    use_wcs: bool | None = Field(default=None, description="by default the image's is used, if it has one")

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
