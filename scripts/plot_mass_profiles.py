"""Figure 7: each subhalo's projected mass over the host's slope, true and fitted."""

from pathlib import Path

import pandas as pd

from sublens.report._posteriors import draw_mass_profile
from sublens.report._style import PAGE, panels, save, title_of
from sublens.simulation._scenario import Scenario
from sublens.studies._mass_profiles import mass_profile
from sublens.studies._recovery import all_converged, each_subhalo, read_fits
from sublens.workflow._jobs import run


def main(scenarios: dict[str, Scenario], fits: list[Path], output: Path) -> None:
    results = each_subhalo(read_fits(scenarios, fits))
    columns, row_height = (2, 2.5) if len(results) <= 6 else (3, 1.9)
    figure, axes = panels(len(results), columns=columns, width=PAGE, row_height=row_height)
    tables = []
    for panel, fit in enumerate(results):
        curves = mass_profile(fit.posterior, fit.scenario.model, fit.index)
        draw_mass_profile(axes[panel], curves)
        tables.append(curves.assign(scenario=fit.label))
        axes[panel].set_title(rf"{title_of(fit.label, panel)}, $\delta\theta_c = {fit.best['numerical']:.3f}$″")
    axes[0].legend(loc="lower right")
    save(figure, output, pd.concat(tables), all_converged(results))


if __name__ == "__main__":
    run(main)
