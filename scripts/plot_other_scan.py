"""A scan of any parameter, drawn as Figure 8's are."""

from pathlib import Path

import pandas as pd

from sublens.jobs import run
from sublens.report.scans import draw_scan
from sublens.report.style import COLUMN, panels, save, title_of
from sublens.studies.settings import OtherScan


def main(scan: OtherScan, threshold: float, points: Path, output: Path) -> None:
    table = pd.read_csv(points)
    figure, (panel,) = panels(1, 1, 1.2 * COLUMN, 3.0)
    draw_scan(panel, table["value"], table, threshold)
    panel.set(title=title_of(str(scan.scenario)), xlabel=scan.parameter, xscale="log" if scan.logarithmic else "linear")
    figure.legend(*panel.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    save(figure, output, table)


if __name__ == "__main__":
    run(main)
