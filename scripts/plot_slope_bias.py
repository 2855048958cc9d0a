"""The evidence along the host's slope, and the number of source cells, on each variant of the grid."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sublens._util.formats import SLOPES
from sublens._util.storage import read_json
from sublens.report._style import BLUE, COLUMN, GREEN, LABELS, PAGE, RED, SKY, save, title_of
from sublens.workflow._jobs import run

STYLES = {
    "paper": (BLUE, "paper's grid"),
    "no limits": (SKY, "without its limits"),
    "no limits, scaled splitting": (GREEN, r"and with splitting scaled by $1/\alpha^2$"),
    "smooth": (RED, "smooth grid"),
}


def main(slopes: list[Path], output: Path) -> None:
    columns, bands = min(4, len(slopes)), -(-len(slopes) // 4)
    figure = Figure(figsize=(max(COLUMN, PAGE * columns / 4), 3.8 * bands), layout="constrained")
    axes = figure.subplots(2 * bands, columns, sharex=True, sharey="row", squeeze=False)
    pairs = [axes[2 * band : 2 * band + 2, column] for band in range(bands) for column in range(columns)]
    for spare in pairs[len(slopes) :]:
        figure.delaxes(spare[0])
        figure.delaxes(spare[1])
    tables = []
    for panel, path in enumerate(slopes):
        for grid, rows in pd.DataFrame(read_json(path, SLOPES)["rows"]).groupby("grid", sort=False):
            colour, label = STYLES[str(grid)]
            change = rows["minus_2_ln_evidence"] - np.interp(1.0, rows["alpha"], rows["minus_2_ln_evidence"])
            pairs[panel][0].plot(rows["alpha"], change, "o-", color=colour, label=label)
            pairs[panel][1].plot(rows["alpha"], rows["cells"], "o-", color=colour)
            tables.append(rows.assign(change=change, scenario=path.stem))
        pairs[panel][0].set_title(title_of(path.stem, panel))
        pairs[panel][1].set_xlabel(LABELS["alpha"])
    for evidence, cells in pairs[::4]:
        evidence.set_ylabel(r"$-2\ln\mathcal{E}$, less that at $\alpha = 1$")
        cells.set_ylabel("source cells")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    save(figure, output, pd.concat(tables))


if __name__ == "__main__":
    run(main)
