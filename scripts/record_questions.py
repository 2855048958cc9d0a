"""Record which questions were asked. Each fit's own file holds its scenario, seeds and code hash."""

from pathlib import Path
from typing import Any

from sublens._util.storage import write_json
from sublens._util.versions import versions
from sublens.studies._questions import QUANTITIES
from sublens.workflow._jobs import run


def main(questions: list[tuple[str, dict[str, Any]]], threshold: float, settings: dict[str, Any], output: Path) -> None:
    content = {"versions": versions(), "threshold": threshold, "questions": dict(questions), "labels": QUANTITIES}
    write_json(output, content | {"settings": settings})


if __name__ == "__main__":
    run(main)
