"""The calibration's fits beside their truth: a row for each, the verdicts' rates, and how well the intervals hold."""

from pathlib import Path
from typing import Any

import pandas as pd

from sublens._util.formats import RECORD, SUMMARY, TRUTH
from sublens._util.storage import read_json
from sublens.report._tables import write_table
from sublens.studies import _calibration_tables as tables
from sublens.workflow._jobs import run


def _row(status: Path) -> dict[str, Any]:
    folder, outcome = status.parent, read_json(status, RECORD)
    summary = None if outcome["error"] else read_json(folder / "summary.json", SUMMARY)
    row = tables.lens_row(folder.name, read_json(folder / "input" / "truth.json", TRUTH), summary)
    return {"reasons": outcome["error"]} | row | {"cpu_seconds": outcome["cpu_seconds"]}


def main(statuses: list[Path], output: Path) -> None:
    lenses = pd.DataFrame(map(_row, statuses))
    write_table(lenses[[*lenses.columns.drop("reasons"), "reasons"]], output)
    write_table(tables.detections(lenses), output.with_name("detections.csv"))
    write_table(tables.recovery(lenses), output.with_name("recovery.csv"))
    write_table(tables.recovery_by_looseness(lenses), output.with_name("recovery_by_looseness.csv"))


if __name__ == "__main__":
    run(main)
