"""The lens file: a YAML description of one lens and its data."""

from pathlib import Path
from typing import Any

from pydantic import Field, NonNegativeInt, field_validator, model_validator

from sublens._util.messages import naming
from sublens._util.validation import validate
from sublens._util.yaml_files import read_yaml
from sublens.data.imaging._settings import ImageFiles
from sublens.fitting._bounds import Bounds, WrittenBound, with_multipoles
from sublens.fitting._settings import Search
from sublens.inversion.settings import Source
from sublens.lens._geometry import with_geometry
from sublens.lens.distances import Cosmology, Redshifts
from sublens.lens.model import Lens
from sublens.lens.user_profiles import load_listed
from sublens.sampling._settings import Sampling

_SAMPLING = {"chains": 4, "burn_in": 800, "max_steps": 10000}


class LensFile(ImageFiles):
    """File names are relative to the lens file. Each command says which keys it needs."""

    profiles: tuple[str, ...] = Field(default=(), description="Python files that define subhalo profiles")
    redshifts: Redshifts | None = None
    cosmology: Cosmology = Cosmology()
    model: Lens | None = None
    source: Source = Source()
    lens_light: bool = True
    multipoles: bool = False
    priors: dict[str, WrittenBound] = {}
    search: Search = Search()
    detection_threshold: float | None = Field(default=None, description="Δ ln E; by default it follows from the fit")
    sampling: Sampling = Sampling.model_validate(_SAMPLING)
    seed: NonNegativeInt = Field(default=1, lt=2**31)

    @model_validator(mode="before")
    @classmethod
    def _give_the_model_its_geometry(cls, given: Any) -> Any:
        return with_geometry(given)

    @field_validator("sampling", mode="before")
    @classmethod
    def _over_the_defaults(cls, given: Any) -> Any:
        return _SAMPLING | given if isinstance(given, dict) else given

    @property
    def bounds(self) -> Bounds:
        """The priors that the file states."""
        return with_multipoles(self.priors, self.multipoles)

    def data_files(self) -> list[str]:
        return [*super().data_files(), *self.profiles]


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
