"""A scan of any parameter, drawn as Figure 8's are."""

from pathlib import Path

import pandas as pd

from sublens.report._scans import draw_scan
from sublens.report._style import COLUMN, panels, save, title_of
from sublens.studies._settings import OtherScan
from sublens.workflow._jobs import run


def main(scan: OtherScan, threshold: float, points: Path, output: Path) -> None:
    table = pd.read_csv(points)
    figure, (panel,) = panels(1, columns=1, width=1.2 * COLUMN, row_height=3.0)
    draw_scan(panel, table["value"], table, threshold)
    panel.set(title=title_of(str(scan.scenario)), xlabel=scan.parameter, xscale="log" if scan.logarithmic else "linear")
    figure.legend(*panel.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    save(figure, output, table)


if __name__ == "__main__":
    run(main)
