"""The workflow's `config.yaml`."""

from typing import Annotated, Any, Self

from pydantic import Field, NonNegativeInt, model_validator

from sublens._util.validation import DROPPABLE, Name, Settings
from sublens.fitting.config._settings import Search
from sublens.lens.subhalos import CuspyHalo
from sublens.sampling._settings import Sampling
from sublens.simulation._inheritance import resolve
from sublens.simulation._scenario import Scenario
from sublens.simulation._variation import own_value, varied
from sublens.studies._settings import OtherScan, RandomLenses, Scan, ScanEffort, Stripping
from sublens.studies._simulated_fits import BlindScans, Calibration, Trust
from sublens.studies._survey import LensName, Survey


class Figures(Settings):
    """Which scenarios the figures of single lenses show."""

    planes: Name
    fits: tuple[Name, ...] = Field(min_length=1)
    corner: Name


class Scans(Settings):
    scenario: Name
    kappa0: Scan
    distance: Scan
    others: dict[Name, OtherScan] = {}

    def plan(self, name: str) -> OtherScan:
        """Figure 8's `kappa0` or `distance`, or one of the others, with every default filled in."""
        scan = self.others.get(name) or OtherScan(**dict(getattr(self, name)))
        return scan.model_copy(update={"parameter": scan.parameter or name, "scenario": scan.scenario or self.scenario})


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
    control_seeds: int = Field(ge=2)
    """On the paper's grid."""
    empty_seeds: int = Field(ge=2)
    """The control with no subhalo."""
    sampling: Sampling


class Config(Settings):
    """The workflow's `config.yaml`.

    Args:
        scenarios: The simulated lenses, by name. A name begins with a letter, and has up to 40 letters, digits, `_` and
            `-`.
        profiles: Python files that define subhalo profiles of your own.
        seed: It seeds the searches, the chains, the scans' noise and the random lenses of the formulas' test.
        search: As in a lens file.
        runs: For `paper` and for `quick`: `sampling`, as in a lens file, and `scans: {stride, evaluations}`, which fits
            every `stride`-th point of Figure 8, and allows each fit on the paper's grid that many `evaluations` of the
            evidence.
        figures: The scenarios of Figure 2 (`planes`), Figures 4 and 5 (`fits`) and Figure 6 (`corner`).
        stripping: Figure 1's lens and NFW subhalo.
        scans: Figure 8's `scenario`, and the `range` and `points` of its `kappa0` and of its `distance` from the
            origin. `others` holds scans of your own, by name.
        blind: The `stride` between the points of Figure 8 that `sublens fit` is given, and `settings`, which are keys
            of a lens file for every point.
        detection_threshold: The Δ ln E above which a point of a scan, or a question's fit, counts as detected. The
            bundled config has 11.
        random_lenses: The ranges of the random lenses on which the paper's two formulas for δθc are tested.
        ensemble: The numbers of `seeds`, `control_seeds` and `empty_seeds`, the `control` scenario, and the `sampling`.
        lenses: Your own lenses, by name. Each is a lens file's path, or its content with paths from the working folder.
        survey, calibration: The settings of those studies.
        questions: Files of scenarios, by name. Each is sought in the working folder, and then among the bundled ones.
        trust: The number of noise `seeds`, the lens files' `settings`, and the `situations` by name. A situation is one
            row of the table. Its `words` are its label, and its `scenarios` are written as `QUESTION.SCENARIO`. Each
            must be an image with at most one subhalo.
    """

    profiles: tuple[str, ...] = ()
    scenarios: dict[Name, Scenario] = Field(min_length=1)
    seed: NonNegativeInt = Field(lt=2**31)
    search: Search = Search()
    runs: Runs
    figures: Figures
    stripping: Stripping
    scans: Scans
    blind: BlindScans = BlindScans()
    detection_threshold: float
    random_lenses: RandomLenses
    ensemble: Ensemble
    # Each is checked by its own job, so that a mistake in one does not stop the others.
    lenses: dict[LensName, str | dict[str, Any]] = {}
    survey: Survey = Survey()
    calibration: Calibration = Calibration()
    # Each is a file, which is read only when it is asked for.
    questions: Annotated[dict[Name, str], DROPPABLE] = {}
    trust: Trust = Trust()

    @model_validator(mode="before")
    @classmethod
    def _inherit(cls, given: Any) -> Any:
        if isinstance(given, dict) and isinstance(given.get("scenarios"), dict):
            return given | {"scenarios": resolve(given["scenarios"])}
        return given

    @model_validator(mode="after")
    def _names_are_scenarios(self) -> Self:
        uses = [("figures.planes", self.figures.planes), ("figures.corner", self.figures.corner)]
        uses += [("scans.scenario", self.scans.scenario), ("ensemble.control", self.ensemble.control)]
        uses += [(f"scans.others.{key}.scenario", s.scenario) for key, s in self.scans.others.items() if s.scenario]
        for key, name in uses + [("figures.fits", name) for name in self.figures.fits]:
            if name not in self.scenarios:
                raise ValueError(f"{key}: no scenario is called {name!r}; there are {', '.join(self.scenarios)}")
        if not any(isinstance(first, CuspyHalo) for first in self.scenarios[self.scans.scenario].model.subhalos[:1]):
            raise ValueError("scans.scenario: its first subhalo must be cuspy, since kappa0 is scanned")
        if self.scenarios[self.ensemble.control].interferometer:
            raise ValueError("ensemble.control: it is fitted on the paper's grid too, which takes no interferometer")
        if self.scans.kappa0.range[0] <= 0:
            raise ValueError(f"scans.kappa0.range: must be above 0 (got {self.scans.kappa0.range[0]})")
        return self

    @model_validator(mode="after")
    def _other_scans_can_run(self) -> Self:
        for name in self.scans.others:
            plan = self.scans.plan(name)
            scenario, parameter = self.scenarios[str(plan.scenario)], str(plan.parameter)
            try:
                if name in Scans.model_fields:
                    raise ValueError("that name is Figure 8's; choose another, and set its parameter")
                own_value(scenario, parameter)
                for end in plan.range:
                    varied(scenario, parameter, end)
            except ValueError as error:
                raise ValueError(f"scans.others.{name}: {error}") from None
        return self
