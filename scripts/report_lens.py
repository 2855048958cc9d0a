"""Write one lens's report, unless its fit failed."""

from pathlib import Path

from sublens.formats import RECORD
from sublens.jobs import run
from sublens.report.lens import write_report
from sublens.storage import read_json, write_json


def main(status: Path, templates: list[Path], output: Path) -> None:
    outcome = read_json(status, RECORD)
    if outcome["error"] is None:
        write_report(status.parent, templates, status.parent.name)
    write_json(output, outcome)


if __name__ == "__main__":
    run(main)
