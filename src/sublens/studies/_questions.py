"""A question: a set of scenarios, each fitted blind on a smooth grid under several noise seeds."""

from pathlib import Path
from typing import Any, Self

from pydantic import Field, model_validator

from sublens._util.messages import naming
from sublens._util.validation import Name, Settings, validate
from sublens._util.yaml_files import read_yaml
from sublens.lens.user_profiles import load_listed
from sublens.simulation._inheritance import resolve
from sublens.simulation._scenario import Scenario
from sublens.studies._settings import Marginal

QUANTITIES = {
    "effective_error": "error in m̃ [%]",
    "effective_error_own": "error in m̃,\nown δθc [%]",
    "effective_error_approx": "error in m̃,\napproximate δθc [%]",
    "total_error": "error in\ntotal mass [%]",
    "alpha_error": "error in α",
    "position_error": "error in\nposition [″]",
    "delta_ln_evidence": "Δ ln E",
    "last_gain": "Δ ln E of the\nlast subhalo",
    "misfit": "misfit in −2 ln E",
    "gamma": "γ",
    "r_t": "tidal radius [″]",
    "redshift": "redshift",
}
"""What a question's figure and table can show, and its label. See docs/how-to/scenarios.md."""


class ScenarioFile(Settings):
    """A forecast's file, or the core of a question's. Its scenarios may extend each other, `bases`, or the config's."""

    profiles: tuple[str, ...] = ()
    bases: dict[Name, Any] = {}
    scenarios: dict[Name, Scenario] = Field(min_length=1)


class Question(ScenarioFile):
    title: str
    seeds: int = Field(ge=2, le=1000)
    show: tuple[str, ...] = Field(default=("effective_error", "total_error", "delta_ln_evidence"), min_length=1)
    marginal: Marginal | None = None

    @model_validator(mode="after")
    def _is_on_the_smooth_grid(self) -> Self:
        if unknown := [name for name in self.show if name not in QUANTITIES]:
            raise ValueError(f"show: {unknown[0]!r} is not one of {', '.join(QUANTITIES)}")
        for name, scenario in self.scenarios.items():
            if scenario.source.grid == "paper":
                raise ValueError(f"scenarios.{name}.source.grid: a question needs smooth or adaptive (got paper)")
        return self


def _resolved(path: Path, inherited: dict[str, Scenario]) -> dict[str, Any]:
    """`inherited` are the config's scenarios, which are put on the smooth grid."""
    content = read_yaml(path)
    load_listed(content, path.parent)
    elsewhere = {
        name: scenario.as_written() | ({"source": {}} if scenario.source.grid == "paper" else {})
        for name, scenario in inherited.items()
    }
    if isinstance(bases := content.get("bases", {}), dict) and isinstance(content.get("scenarios"), dict):
        with naming(path):
            scenarios = resolve(content["scenarios"], elsewhere | resolve(bases, elsewhere))
        content |= {"bases": {}, "scenarios": scenarios}
    return content


def read_question(path: Path, inherited: dict[str, Scenario]) -> Question:
    return validate(Question, _resolved(path, inherited), path)


def read_forecast(path: Path, inherited: dict[str, Scenario]) -> dict[str, Scenario]:
    return validate(ScenarioFile, _resolved(path, inherited), path).scenarios
