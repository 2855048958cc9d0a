"""A survey: a catalogue of real lenses, each fitted from its data and redshifts alone."""

import difflib
import re
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, PositiveFloat, StringConstraints, field_validator, model_validator

from sublens._util.validation import Settings, validate
from sublens._util.yaml_files import read_yaml
from sublens.errors import InputError
from sublens.lens.distances import Redshifts
from sublens.studies._lens_table import nested, read_lens_table
from sublens.studies._published import Published, PublishedFraction
from sublens.studies.population._settings import Population

FILES = {key: f"{key}.fits" for key in ("image", "noise", "psf")}
"""Those in each lens's folder, by the lens file's key."""
# A host's chains enter no table, and with a lens file's own budget one that sticks would take hours.
_SHORT_CHAINS = {"burn_in": 400, "max_steps": 1500, "effective_samples": 100, "rhat": 1.05}


def _on_the_web(address: str) -> str:
    if not re.fullmatch(r"https?://[^/\s]\S*", address):
        raise ValueError("must begin with http:// or https://, and have no spaces")
    return address.rstrip("/")


Address = Annotated[str, AfterValidator(_on_the_web)]
LensName = Annotated[str, StringConstraints(pattern=r"^[A-Za-z0-9][A-Za-z0-9_+.-]{0,59}$")]
Sha256 = Annotated[str, StringConstraints(pattern=r"^[0-9a-fA-F]{64}$", to_lower=True)]


class Checksums(Settings):
    image: Sha256
    noise: Sha256
    psf: Sha256


class CataloguedLens(Settings):
    redshifts: Redshifts
    published: Published
    sha256: Checksums
    pixel_scale: PositiveFloat | None = None
    """By default the catalogue's."""


class Catalogue(Settings):
    address: Address | None = None
    """Under which each lens has a folder."""
    pixel_scale: PositiveFloat | None = None
    mass_fraction: PublishedFraction | None = None
    lenses: dict[LensName, CataloguedLens] = Field(min_length=1)

    @model_validator(mode="after")
    def _each_has_a_pixel_scale(self) -> Self:
        if lacking := [name for name, lens in self.lenses.items() if not (lens.pixel_scale or self.pixel_scale)]:
            raise ValueError(f"pixel_scale: give it for {lacking[0]}, or for all lenses")
        return self

    def checksums(self, name: str) -> dict[str, str]:
        """Of one lens's files, by their paths under the address."""
        return {f"{name}/{FILES[key]}": checksum for key, checksum in self.lenses[name].sha256}

    def lens_file(self, name: str, folder: str) -> dict[str, Any]:
        """All that a fit is told of a lens whose own folder lies in `folder`."""
        files = {key: f"{folder}/{name}/{file}" for key, file in FILES.items()}
        lens = self.lenses[name]
        return files | {"pixel_scale": lens.pixel_scale or self.pixel_scale, "redshifts": lens.redshifts.model_dump()}


class Survey(Settings):
    """The config's `survey`. Paths are from the working folder.

    Args:
        catalogue: The list of lenses, with their published values and checksums.
        folder: A local copy of the files, so that nothing is downloaded. By default it is `SUBLENS_SURVEY_FOLDER`, if
            that is set.
        address: A mirror, which is asked for `ADDRESS/NAME/image.fits` and so on. By default it is the catalogue's.
        lenses: The names of those to fit. By default all are.
        settings: Keys of a lens file, for every lens, so a change refits them all. The data and the redshifts come from
            the catalogue alone.
        population: What is assumed of dark matter.
        forecast: A file of scenarios, one for each instrument of the forecast, or `null`.
    """

    catalogue: str = "workflow/catalogues/slacs.yaml"
    folder: str | None = None
    address: Address | None = None
    lenses: tuple[str, ...] = ()
    settings: dict[str, Any] = {"sampling": _SHORT_CHAINS}
    population: Population = Population()
    forecast: str | None = "examples/forecast.yaml"

    @field_validator("lenses", mode="before")
    @classmethod
    def _one_needs_no_list(cls, given: Any) -> Any:
        return [given] if isinstance(given, str) else given

    @field_validator("settings")
    @classmethod
    def _leave_the_data_to_the_catalogue(cls, settings: dict[str, Any]) -> dict[str, Any]:
        if given := [key for key in (*FILES, "pixel_scale", "redshifts") if key in settings]:
            raise ValueError(f"{given[0]} comes from the catalogue, and cannot be set for every lens")
        return settings

    def chosen_from(self, catalogue: Catalogue) -> list[str]:
        """The lenses to fit, in the catalogue's order."""
        for name in self.lenses:
            if name not in catalogue.lenses:
                near = difflib.get_close_matches(name, catalogue.lenses, n=1)
                hint = f"; did you mean {near[0]!r}?" if near else ""
                raise InputError(f"survey.lenses: none in {self.catalogue} is called {name!r}{hint}")
        return [name for name in catalogue.lenses if name in self.lenses or not self.lenses]


def _lenses_in(table: Path) -> dict[str, Any]:
    """Reads a table as `sublens survey` does. Its further columns hold the published values and the checksums."""
    lenses = {}
    for row in read_lens_table(table):
        if row.error:
            raise InputError(f"{table}: line {row.line}: {row.error}")
        for key, file in FILES.items():
            if row.content.pop(key, None) != f"{row.name}/{file}":
                raise InputError(f"{table}: line {row.line}: in a catalogue, {key} must be {row.name}/{file}")
        cells = {column.lower(): cell for column, cell in row.others.items() if cell}
        lenses[row.name] = row.content | nested(
            {k: v for k, v in cells.items() if k.startswith(("published.", "sha256."))}
        )
    return lenses


def read_catalogue(path: Path) -> Catalogue:
    content = read_yaml(path)
    if isinstance(table := content.get("lenses"), str):
        content["lenses"] = _lenses_in(path.parent / table)
    return validate(Catalogue, content, path)
