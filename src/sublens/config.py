"""The workflow's `config.yaml`."""

from typing import Annotated, Any, Self

from pydantic import Field, NonNegativeInt, StringConstraints, model_validator

from sublens.inference.settings import Sampling, Search
from sublens.lens.subhalos import CuspyHalo
from sublens.scenario import Scenario
from sublens.studies.settings import RandomLenses, Scan, ScanEffort, Stripping
from sublens.validation import Settings

# A name becomes part of paths, commands and typeset tables.
Name = Annotated[str, StringConstraints(pattern=r"^[A-Za-z][A-Za-z0-9_-]{0,39}$")]
LensName = Annotated[str, StringConstraints(pattern=r"^[A-Za-z0-9][A-Za-z0-9_+.-]{0,59}$")]


class Figures(Settings):
    """Which scenarios the figures of single lenses show."""

    planes: Name
    fits: tuple[Name, ...] = Field(min_length=1)
    corner: Name


class Scans(Settings):
    scenario: Name
    kappa0: Scan
    distance: Scan


class Effort(Settings):
    """All that differs between the full run and the quick one."""

    sampling: Sampling = Sampling()
    scans: ScanEffort = ScanEffort()


class Runs(Settings):
    paper: Effort
    quick: Effort


class Ensemble(Settings):
    """Fits to many noise realisations. Seeds count from 1."""

    seeds: int = Field(ge=2)
    control: Name
    control_seeds: int = Field(ge=2, description="on the paper's grid")
    empty_seeds: int = Field(ge=2, description="the control with no subhalo")
    sampling: Sampling


class Config(Settings):
    scenarios: dict[Name, Scenario] = Field(min_length=1)
    seed: NonNegativeInt = Field(lt=2**31)
    search: Search = Search()
    runs: Runs
    figures: Figures
    stripping: Stripping
    scans: Scans
    detection_threshold: float
    random_lenses: RandomLenses
    ensemble: Ensemble
    # Each is checked by its own job, so that a mistake in one does not stop the others.
    lenses: dict[LensName, str | dict[str, Any]] = {}

    @model_validator(mode="after")
    def _names_are_scenarios(self) -> Self:
        uses = [("figures.planes", self.figures.planes), ("figures.corner", self.figures.corner)]
        uses += [("scans.scenario", self.scans.scenario), ("ensemble.control", self.ensemble.control)]
        for key, name in uses + [("figures.fits", name) for name in self.figures.fits]:
            if name not in self.scenarios:
                raise ValueError(f"{key}: no scenario is called {name!r}; there are {', '.join(self.scenarios)}")
        if not isinstance(self.scenarios[self.scans.scenario].model.subhalos[0], CuspyHalo):
            raise ValueError("scans.scenario: its first subhalo must be cuspy, since kappa0 is scanned")
        if self.scans.kappa0.range[0] <= 0:
            raise ValueError(f"scans.kappa0.range: must be above 0 (got {self.scans.kappa0.range[0]})")
        return self
