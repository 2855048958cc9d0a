"""The error in the effective mass at Figure 8's points, fitted blind with a pseudo-Jaffe and with a free profile."""

from pathlib import Path

import pandas as pd

from sublens.report._scans import draw_blind_fits, figure_8_panels
from sublens.report._style import mark_if_unconverged, save
from sublens.workflow._jobs import run


def main(points: Path, output: Path) -> None:
    table = pd.read_csv(points)
    figure, parts = figure_8_panels(table)
    for panel, x, rows in parts:
        draw_blind_fits(panel, x, rows)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    mark_if_unconverged(figure, bool(table.loc[table["verdict"] == "detected", "converged"].all()))
    save(figure, output, table)


if __name__ == "__main__":
    run(main)
