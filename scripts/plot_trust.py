"""The error in the m̃ that `sublens fit` quotes, with a column for each scenario and a point for each seed."""

from pathlib import Path

import pandas as pd

from sublens.report._scans import draw_blind_fits
from sublens.report._style import PAGE, mark_if_unconverged, panels, save
from sublens.workflow._jobs import run


def main(fits: Path, output: Path) -> None:
    table = pd.read_csv(fits)
    column, names = pd.factorize(table["scenario"])
    figure, (panel,) = panels(1, columns=1, width=PAGE, row_height=4.2)
    for stripe in range(0, len(names), 2):
        panel.axvspan(stripe - 0.5, stripe + 0.5, color="0.5", alpha=0.07, linewidth=0)
    draw_blind_fits(panel, column + 0.8 * ((table["noise_seed"] - 0.5) / table["noise_seed"].max() - 0.5), table)
    panel.set_xticks(range(len(names)), [name.partition(".")[2] for name in names], rotation=60, ha="right")
    panel.set_xlim(-0.5, len(names) - 0.5)
    panel.tick_params(axis="x", length=0)
    figure.legend(loc="outside lower center", ncols=4)
    mark_if_unconverged(figure, bool(table.loc[table["verdict"] == "detected", "converged"].all()))
    save(figure, output, table)


if __name__ == "__main__":
    run(main)
