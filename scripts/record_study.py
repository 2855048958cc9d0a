"""Record what made a study: the versions of sublens and its packages, the hashes of its code, and its settings.

Settings arrive as sorted JSON, so those whose order matters come as lists of pairs.
"""

import platform
from importlib.metadata import version
from pathlib import Path
from typing import Any

from sublens import __version__
from sublens._util.storage import write_json
from sublens.studies._questions import QUANTITIES
from sublens.workflow._jobs import run_one_of

PACKAGES = ("numpy", "scipy", "numba", "llvmlite", "cmaes", "emcee", "astropy", "pydantic")
"""Those that decide a run's numbers."""


def _record(output: Path, hashes: dict[str, str], **content: Any) -> None:
    versions = {"sublens": __version__, "python": platform.python_version()}
    versions |= {name: version(name) for name in PACKAGES}
    write_json(output, {"versions": versions, "code_hashes": hashes} | content)


def record_settings(settings: dict[str, Any], hashes: dict[str, str], output: Path) -> None:
    """The settings on which the study depends."""
    _record(output, hashes, settings=settings)


def record_config(config: dict[str, Any], hashes: dict[str, str], output: Path) -> None:
    """The resolved config of a run of the paper, from which its tables and figures can be redrawn."""
    _record(output, hashes, config=config | {"scenarios": dict(config["scenarios"])})


def record_questions(
    questions: list[tuple[str, dict[str, Any]]],
    threshold: float,
    settings: dict[str, Any],
    hashes: dict[str, str],
    output: Path,
) -> None:
    """The questions that were asked. Each fit's own file holds its scenario and its seeds."""
    _record(output, hashes, threshold=threshold, questions=dict(questions), labels=QUANTITIES, settings=settings)


if __name__ == "__main__":
    run_one_of(globals())
