"""The evidence along the host's slope, and the number of source cells, on each variant of the grid."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sublens.jobs import run
from sublens.report.style import BLUE, COLUMN, GREEN, LABELS, PAGE, RED, SKY, save, title_of
from sublens.storage import read_json

STYLES = {
    "paper": (BLUE, "paper's grid"),
    "no limits": (SKY, "without its limits"),
    "no limits, scaled splitting": (GREEN, r"and with splitting scaled by $1/\alpha^2$"),
    "smooth": (RED, "smooth grid"),
}


def main(slopes: list[Path], output: Path) -> None:
    figure = Figure(figsize=(max(COLUMN, PAGE * len(slopes) / 4), 3.8), layout="constrained")
    axes = figure.subplots(2, len(slopes), sharex=True, sharey="row", squeeze=False)
    tables = []
    for panel, path in enumerate(slopes):
        for grid, rows in pd.DataFrame(read_json(path)["rows"]).groupby("grid", sort=False):
            colour, label = STYLES[str(grid)]
            change = rows["minus_2_ln_evidence"] - np.interp(1.0, rows["alpha"], rows["minus_2_ln_evidence"])
            axes[0, panel].plot(rows["alpha"], change, "o-", color=colour, label=label)
            axes[1, panel].plot(rows["alpha"], rows["cells"], "o-", color=colour)
            tables.append(rows.assign(change=change, scenario=path.stem))
        axes[0, panel].set_title(title_of(path.stem, panel))
        axes[1, panel].set_xlabel(LABELS["alpha"])
    axes[0, 0].set_ylabel(r"$-2\ln\mathcal{E}$, less that at $\alpha = 1$")
    axes[1, 0].set_ylabel("source cells")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    save(figure, output, pd.concat(tables))


if __name__ == "__main__":
    run(main)
