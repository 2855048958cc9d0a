"""Where the two formulas for the perturbation radius fail, over random lenses."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm
from scipy.stats import binned_statistic_2d

from sublens.report._style import PAGE, panels, save
from sublens.studies._formulas import formula_errors
from sublens.studies._settings import RandomLenses
from sublens.workflow._jobs import run

AGAINST = {"strength": r"$\log_{10}(b_s/b)$", "shear": r"$\Gamma_\mathrm{ext}$", "q": "$q$"}


def main(ranges: RandomLenses, seed: int, output: Path) -> None:
    table = pd.DataFrame(formula_errors(ranges, seed))
    lenses = table[: ranges.count].assign(strength=lambda rows: np.log10(rows["strength"]))
    figure, axes = panels(6, columns=3, width=PAGE, row_height=2.1)
    for row, (formula, title, scale) in enumerate(
        (("general", "general", (0.3, 20)), ("approx", "approximate", (3, 200)))
    ):
        errors = 100 * lenses[f"{formula}_error"].abs().fillna(1)
        for panel, (name, label) in zip(axes[3 * row :], AGAINST.items(), strict=False):
            binned = binned_statistic_2d(lenses["offset"], lenses[name], errors, "median", bins=10)
            shown = panel.pcolormesh(
                binned.x_edge, binned.y_edge, binned.statistic.T, norm=LogNorm(*scale), cmap="viridis"
            )
            panel.set(xlabel=r"$\theta_s/\theta_c - 1$", ylabel=label, title=f"{title} formula")
        figure.colorbar(shown, ax=axes[3 * row + 2], label="median error [%]", format="%g")
    save(figure, output, table)


if __name__ == "__main__":
    run(main)
