"""The lens file: a YAML description of one lens and its data."""

import re
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, NonNegativeInt, PositiveFloat, field_validator, model_validator

from sublens.errors import naming
from sublens.imaging.masks import Region
from sublens.inference.bounds import Bounds, with_multipoles
from sublens.inference.settings import Sampling, Search
from sublens.inversion.settings import Source
from sublens.lens.distances import Cosmology, Redshifts
from sublens.lens.model import Lens, with_geometry
from sublens.lens.user_profiles import load_listed
from sublens.validation import Interval, Settings, read_yaml, validate

_SAMPLING = {"chains": 4, "burn_in": 800, "max_steps": 10000}


class LensFile(Settings):
    """File names are relative to the lens file. Each command says which keys it needs."""

    profiles: tuple[str, ...] = Field(default=(), description="Python files that define subhalo profiles")
    image: str | None = None
    noise: PositiveFloat | str | None = Field(default=None, description="one number, or a FITS map")
    noise_type: Literal["sigma", "variance", "weight"] | None = Field(default=None, description="by default sigma")
    psf: str | None = None
    mask: str | tuple[Region, ...] | None = Field(default=None, description="FITS, DS9 regions, or a list of shapes")
    mask_marks: Literal["fitted", "excluded"] | None = Field(default=None, description="by default fitted")
    pixel_scale: PositiveFloat | None = None
    redshifts: Redshifts | None = None
    cosmology: Cosmology = Cosmology()
    model: Lens | None = None
    source: Source = Source()
    lens_light: bool = True
    multipoles: bool = False
    priors: dict[str, Interval | float] = {}
    search: Search = Search()
    sampling: Sampling = Sampling.model_validate(_SAMPLING)
    seed: NonNegativeInt = Field(default=1, lt=2**31)

    @model_validator(mode="before")
    @classmethod
    def _give_the_model_its_geometry(cls, given: Any) -> Any:
        return with_geometry(given) if cls.model_fields["model"].annotation == Lens | None else given

    @field_validator("noise", mode="before")
    @classmethod
    def _number_before_name(cls, given: Any) -> Any:
        if isinstance(given, str) and re.fullmatch(r"\d*,\d+", given):
            raise ValueError("write a point, not a decimal comma")
        try:
            return float(given) if isinstance(given, str) else given
        except ValueError:
            return given

    @field_validator("sampling", mode="before")
    @classmethod
    def _over_the_defaults(cls, given: Any) -> Any:
        return _SAMPLING | given if isinstance(given, dict) else given

    @property
    def bounds(self) -> Bounds:
        return with_multipoles(self.priors, self.multipoles)

    def data_files(self) -> list[str]:
        """The files that this one names, without any extension's name in brackets."""
        named = (self.image, self.noise, self.psf, self.mask)
        return [split_extension(name)[0] for name in named if isinstance(name, str)] + list(self.profiles)


def split_extension(name: str) -> tuple[str, str | None]:
    """`image.fits[SCI]` and `image.fits[1]` name one extension of a file."""
    file, bracket, extension = name.rpartition("[")
    return (file, extension[:-1]) if bracket and name.endswith("]") else (name, None)


def _validated(content: dict[str, Any], origin: str | Path, folder: Path) -> LensFile:
    with naming(origin):
        load_listed(content, folder)
    return validate(LensFile, content, origin)


def read_lens_file(path: Path) -> LensFile:
    return _validated(read_yaml(path), path, path.parent)


def lens_entry(entry: str | dict[str, Any]) -> tuple[LensFile, Path]:
    """One of the config's `lenses`, which is a lens file's name or its content, and the folder of its data."""
    if isinstance(entry, str):
        return read_lens_file(Path(entry)), Path(entry).parent
    return _validated(entry, "lenses", Path()), Path()
