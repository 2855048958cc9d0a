"""Record what made a study other than the paper: its settings, the package versions and the code hashes."""

from pathlib import Path
from typing import Any

from sublens._util.storage import write_json
from sublens._util.versions import versions
from sublens.workflow._jobs import run


def main(settings: dict[str, Any], hashes: dict[str, str], output: Path) -> None:
    write_json(output, {"versions": versions(), "code_hashes": hashes, "settings": settings})


if __name__ == "__main__":
    run(main)
