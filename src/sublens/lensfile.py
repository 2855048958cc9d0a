"""The lens file: a YAML description of one lens and its data."""

from pathlib import Path
from typing import Any

from pydantic import Field, PositiveFloat, field_validator

from sublens.inversion.settings import Source
from sublens.lens.distances import Cosmology, Redshifts
from sublens.lens.model import Lens
from sublens.validation import Interval, Settings, read_yaml, validate


class LensFile(Settings):
    """File names are relative to the lens file. Each command says which keys it needs."""

    image: str | None = None
    noise: PositiveFloat | str | None = Field(default=None, description="σ, or a FITS map of it")
    psf: str | None = None
    mask: str | None = None
    pixel_scale: PositiveFloat | None = None
    redshifts: Redshifts | None = None
    cosmology: Cosmology = Cosmology()
    model: Lens
    source: Source = Source()
    lens_light: bool = False
    priors: dict[str, Interval | float] = {}

    @field_validator("noise", mode="before")
    @classmethod
    def _number_before_name(cls, given: Any) -> Any:
        # YAML reads 3e-1 as text.
        try:
            return float(given) if isinstance(given, str) else given
        except ValueError:
            return given

    @field_validator("lens_light")
    @classmethod
    def _no_lens_light(cls, wanted: bool) -> bool:
        if wanted:
            raise ValueError("the lens galaxy's light cannot be fitted; subtract it from the image")
        return wanted


def read_lens_file(path: Path) -> LensFile:
    return validate(LensFile, read_yaml(path), path)
