"""Figure 5: the reconstructed sources, cell by cell."""

from pathlib import Path

import numpy as np

from sublens.report._images import BRIGHTNESS, show_cells
from sublens.report._style import PAGE, panels, save, title_of
from sublens.simulation._scenario import Scenario
from sublens.studies._recovery import all_converged, read_fits
from sublens.workflow._jobs import run


def main(scenarios: dict[str, Scenario], fits: list[Path], output: Path) -> None:
    results = read_fits(scenarios, fits)
    figure, axes = panels(len(results), columns=2, width=0.75 * PAGE, row_height=5.0)
    numbers: dict[str, np.ndarray] = {}
    every_cell = np.concatenate([fit.posterior.source for fit in results])
    for panel, fit in enumerate(results):
        source, outlines = fit.posterior.source, fit.posterior.outlines
        cells = show_cells(axes[panel], outlines, source, clim=(every_cell.min(), every_cell.max()))
        axes[panel].set_title(f"{title_of(fit.name, panel)}, {source.size} cells")
        numbers |= {f"{fit.name}_brightness": source, f"{fit.name}_corners": outlines}
    figure.colorbar(cells, ax=axes, label=BRIGHTNESS, shrink=0.8, aspect=30)
    save(figure, output, numbers, all_converged(results))


if __name__ == "__main__":
    run(main)
