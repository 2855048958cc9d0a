"""The runs that are published, and the settings on which each one's results depend."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from sublens._util.checkpoints import fingerprint
from sublens._util.formats import RECORD
from sublens._util.storage import read_json
from sublens._util.validation import validate
from sublens.errors import InputError
from sublens.simulation._scenario import Scenario
from sublens.studies._questions import read_question
from sublens.studies._settings import Scan
from sublens.workflow._config import Config
from sublens.workflow._files import own_or_bundled

FIGURE_8 = ("kappa0", "distance")
_FITS = {"scenarios": True, "seed": True, "search": True}
_SECTIONS: dict[str, dict[str, Any]] = {
    "paper": _FITS
    | dict.fromkeys(("figures", "stripping", "scans", "detection_threshold", "random_lenses"), True)
    | {"runs": {"paper"}},
    "ensemble": _FITS | {"ensemble": True},
    "questions": {"seed": True, "search": True, "detection_threshold": True},
    "blind": {"seed": True, "scans": set(FIGURE_8), "blind": True},
    "trust": {"trust": True},
    "calibration": {"calibration": True},
    # Where its files come from changes nothing, since each has a checksum.
    "survey": {"survey": {"catalogue", "lenses", "settings", "population", "forecast"}},
}


def scenarios_of_the_situations(config: Config) -> dict[str, Scenario]:
    """Those that `trust` names, each as question.scenario."""
    asked, scenarios = {}, {}
    for key, situation in config.trust.situations.items():
        for name in situation.scenarios:
            (question, _, own), where = name.partition("."), f"trust.situations.{key}"
            if question not in config.questions:
                known = ", ".join(config.questions) or "none"
                raise InputError(f"{where}: {name!r} is not question.scenario; the questions are {known}")
            if question not in asked:
                asked[question] = read_question(own_or_bundled(config.questions[question]), config.scenarios).scenarios
            if own not in asked[question]:
                raise InputError(f"{where}: {question} has no scenario {own!r}; there are {', '.join(asked[question])}")
            scenarios[name] = scenario = asked[question][own]
            if scenario.interferometer or len(scenario.model.subhalos) > 1:
                raise InputError(f"{where}: {name} must be an image with one subhalo or none")
    return scenarios


def settings_behind(study: str, config: Config) -> dict[str, Any]:
    """With every default filled in, as a record stores them."""
    settings = config.model_dump(mode="json", include=_SECTIONS[study])
    if study == "blind":
        settings["scenario"] = config.scenarios[config.scans.scenario].model_dump(mode="json")
    if study == "trust":
        scenarios = scenarios_of_the_situations(config)
        settings["scenarios"] = {name: fingerprint(each.model_dump(mode="json")) for name, each in scenarios.items()}
    if study == "questions":
        asked = {name: read_question(own_or_bundled(file), config.scenarios) for name, file in config.questions.items()}
        settings["questions"] = {
            name: fingerprint(question.model_dump(mode="json")) for name, question in asked.items()
        }
    return settings


def recorded_settings(record: Path) -> dict[str, Any] | None:
    """Those in a `run.json`. None if there is no such file, or it is from a release that recorded none."""
    content = read_json(record, RECORD) if record.is_file() else {}
    if "config" in content:
        return settings_behind("paper", validate(Config, content["config"], record))
    return content.get("settings")


def has_blind_fits_for(config: Config, record: Path) -> bool:
    """Whether the `blind` study of this `run.json` fitted every image of the config's Figure 8."""
    theirs = recorded_settings(record)
    if not theirs or theirs["blind"]["stride"] != 1:
        return False
    # They are compared as settings and not as text, since a record lacks the keys that were added after it was made.
    return (
        theirs["seed"] == config.seed
        and all(validate(Scan, theirs["scans"][name], record) == getattr(config.scans, name) for name in FIGURE_8)
        and validate(Scenario, theirs["scenario"], record).model_dump()
        == config.scenarios[config.scans.scenario].model_dump()
    )


def differences(one: Any, other: Any, within: str = "") -> Iterator[str]:
    """The dotted keys at which two sets of settings differ."""
    if isinstance(one, dict) and isinstance(other, dict):
        for key in one | other:
            yield from differences(one.get(key), other.get(key), f"{within}.{key}" if within else key)
    elif one != other:
        yield within
