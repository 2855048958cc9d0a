"""The keys of a lens file that describe an image."""

import re
from typing import Any, Literal, Self

from pydantic import Field, NonNegativeInt, PositiveFloat, field_validator, model_validator

from sublens._util.validation import Settings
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
    image: str | None = None
    noise: PositiveFloat | str | None = Field(default=None, description="one number, or a FITS map")
    noise_type: Literal["sigma", "variance", "weight"] | None = Field(default=None, description="by default sigma")
    noise_correlation: str | tuple[float, ...] | None = Field(
        default=None, description="sky, none, a FITS file, or a list by lag; by default `fit` measures the sky's"
    )
    psf: str | None = None
    psf_fwhm: PositiveFloat | None = Field(default=None, description="of a Gaussian PSF, arcsec")
    cutout: Cutout | None = None
    mask: str | tuple[Region, ...] | None = Field(default=None, description="FITS, DS9 regions, or a list of shapes")
    mask_marks: Literal["fitted", "excluded"] | None = Field(default=None, description="by default fitted")
    pixel_scale: PositiveFloat | None = None

    @field_validator("noise", mode="before")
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
        return self

    def data_files(self) -> list[str]:
        """The files that these keys name, without any extension's name in brackets."""
        correlation = None if self.noise_correlation in NOISE_WORDS else self.noise_correlation
        named = (self.image, self.noise, correlation, self.psf, self.mask)
        return [split_extension(name)[0] for name in named if isinstance(name, str)]


def split_extension(name: str) -> tuple[str, str | None]:
    """`image.fits[SCI]` and `image.fits[1]` name one extension of a file."""
    file, bracket, extension = name.rpartition("[")
    return (file, extension[:-1]) if bracket and name.endswith("]") else (name, None)
