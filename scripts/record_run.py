"""Record what made a run: its resolved config with the seeds, the package versions and the code hashes."""

import platform
from importlib.metadata import version
from pathlib import Path
from typing import Any

from sublens import __version__
from sublens.jobs import run
from sublens.storage import write_json

PACKAGES = ("numpy", "scipy", "numba", "llvmlite", "cmaes", "emcee", "astropy", "pydantic")


def main(config: dict[str, Any], hashes: dict[str, str], output: Path) -> None:
    versions = {"sublens": __version__, "python": platform.python_version()} | {
        name: version(name) for name in PACKAGES
    }
    # The scenarios' order is that of every table, and sorted JSON would lose it on the way here.
    resolved = config | {"scenarios": dict(config["scenarios"])}
    write_json(output, {"versions": versions, "code_hashes": hashes, "config": resolved})


if __name__ == "__main__":
    run(main)
