"""Figure 8: the error in the effective mass, and the evidence for a subhalo, as its mass and place vary."""

from pathlib import Path

import numpy as np
import pandas as pd

from sublens.report._scans import draw_scan
from sublens.report._style import PAGE, panels, save
from sublens.simulation._scenario import Scenario
from sublens.workflow._jobs import run


def main(scenario: Scenario, threshold: float, scans: Path, output: Path) -> None:
    table = pd.read_csv(scans)
    figure, axes = panels(2, columns=2, width=PAGE, row_height=3.0)
    for panel, scanned in zip(axes, ("kappa0", "distance"), strict=True):
        rows = table[table["scanned"] == scanned]
        draw_scan(panel, rows["total_true" if scanned == "kappa0" else "value"], rows, threshold)
    axes[0].set(title="(a) varying the mass", xlabel=r"true total mass [$M_\odot$]", xscale="log")
    axes[1].set(title="(b) varying the position", xlabel="distance from the origin [arcsec]")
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
