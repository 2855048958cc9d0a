"""Figure 8: the error in the effective mass, and the evidence for a subhalo, as its mass and place vary."""

from pathlib import Path

import numpy as np
import pandas as pd

from sublens.report._scans import draw_scan, figure_8_panels
from sublens.report._style import save
from sublens.simulation._scenario import Scenario
from sublens.workflow._jobs import run


def main(scenario: Scenario, threshold: float, scans: Path, output: Path) -> None:
    table = pd.read_csv(scans)
    figure, parts = figure_8_panels(table)
    for panel, x, rows in parts:
        draw_scan(panel, x, rows, threshold)
    axes = figure.axes
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)

    # Where the scan's line crosses the unperturbed critical curve.
    low, high = axes[1].get_xlim()
    distances, centre = np.linspace(low, high, 500), scenario.model.subhalos[0].centre
    eigenvalue = scenario.model.without_subhalo(0).tangential_eigenvalue(distances * centre / abs(centre))
    for crossing in distances[1:][np.diff(np.sign(eigenvalue)) != 0]:
        axes[1].axvline(crossing, linestyle=":", color="black", linewidth=0.8)
    save(figure, output, table)


if __name__ == "__main__":
    run(main)
