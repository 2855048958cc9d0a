"""Write one lens's report, unless its fit failed."""

from pathlib import Path

from sublens._util.formats import RECORD
from sublens._util.storage import read_json, write_json
from sublens.fitting.results._folder import fit_output, lock_fit_folder
from sublens.report._lens import write_report
from sublens.workflow._jobs import run


def main(status: Path, templates: list[Path], output: Path) -> None:
    outcome = read_json(status, RECORD)
    if outcome["error"] is None:
        with lock_fit_folder(status.parent), fit_output(status.parent).updating() as new:
            write_report(new, templates, status.parent.name)
    write_json(output, outcome)


if __name__ == "__main__":
    run(main)
