"""The posteriors of the host's slope and of the effective mass, on the two source grids."""

from pathlib import Path

import numpy as np
import pandas as pd

from sublens.report._style import GRID_COLOURS, GRID_NAMES, LABELS, PAGE, panels, save, title_of
from sublens.simulation._scenario import Scenario
from sublens.studies._recovery import all_converged, read_fits
from sublens.workflow._jobs import run


def main(scenarios: dict[str, Scenario], fits: list[Path], output: Path) -> None:
    results = read_fits(scenarios, fits)
    names = list(dict.fromkeys(fit.name for fit in results))
    figure, axes = panels(len(names), columns=4, width=PAGE, row_height=2.3, sharex=True, sharey=True)
    tables = []
    for fit in results:
        panel, samples = axes[names.index(fit.name)], fit.posterior.samples
        mass = samples["effective_mass"].ravel()[::4]
        alpha = (
            samples["alpha"].ravel()[::4] if "alpha" in samples else np.full(mass.size, fit.posterior.lens.host.alpha)
        )
        style = {"color": GRID_COLOURS[fit.grid], "label": GRID_NAMES[fit.grid], "rasterized": True}
        panel.plot(alpha, mass / 1e9, ".", markersize=1.5, markeredgewidth=0, **style)
        panel.plot(fit.scenario.model.host.alpha, fit.best["effective_true_own"] / 1e9, "k+", markersize=8)
        panel.set(title=title_of(fit.name, names.index(fit.name)), xlabel=LABELS["alpha"])
        tables.append(pd.DataFrame({"scenario": fit.name, "grid": fit.grid, "alpha": alpha, "effective_mass": mass}))
    for panel in axes[::4]:
        panel.set_ylabel(r"$\tilde m$ [$10^9\,M_\odot$]")
    axes[0].legend(markerscale=6, loc="upper left", handletextpad=0)
    save(figure, output, pd.concat(tables), all_converged(results))


if __name__ == "__main__":
    run(main)
