"""The keys of a lens file that describe an image."""

import re
from typing import Any, Literal

from pydantic import Field, PositiveFloat, field_validator

from sublens._util.validation import Settings
from sublens.data.imaging._masks import Region


class ImageFiles(Settings):
    image: str | None = None
    noise: PositiveFloat | str | None = Field(default=None, description="one number, or a FITS map")
    noise_type: Literal["sigma", "variance", "weight"] | None = Field(default=None, description="by default sigma")
    psf: str | None = None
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

    def data_files(self) -> list[str]:
        """The files that these keys name, without any extension's name in brackets."""
        named = (self.image, self.noise, self.psf, self.mask)
        return [split_extension(name)[0] for name in named if isinstance(name, str)]


def split_extension(name: str) -> tuple[str, str | None]:
    """`image.fits[SCI]` and `image.fits[1]` name one extension of a file."""
    file, bracket, extension = name.rpartition("[")
    return (file, extension[:-1]) if bracket and name.endswith("]") else (name, None)
