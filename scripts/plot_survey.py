"""The survey's contact sheet."""

from pathlib import Path

import pandas as pd

from sublens.report._contact_sheet import contact_sheet
from sublens.report._style import save
from sublens.workflow._jobs import run


def main(table: Path, statuses: list[Path], output: Path) -> None:
    rows = pd.read_csv(table, dtype={"lens": str})
    figure = contact_sheet(rows, [status.parent for status in statuses])
    save(figure, output, rows[["lens", "status", "verdict", "b", "b_published"]])


if __name__ == "__main__":
    run(main)
