"""Record what made a run: its resolved config with the seeds, the package versions and the code hashes."""

from pathlib import Path
from typing import Any

from sublens._util.storage import write_json
from sublens._util.versions import versions
from sublens.workflow._jobs import run


def main(config: dict[str, Any], hashes: dict[str, str], output: Path) -> None:
    # The scenarios' order is that of every table, and sorted JSON would lose it on the way here.
    resolved = config | {"scenarios": dict(config["scenarios"])}
    write_json(output, {"versions": versions(), "code_hashes": hashes, "config": resolved})


if __name__ == "__main__":
    run(main)
