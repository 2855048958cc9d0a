"""Figure 7: each subhalo's projected mass over the host's slope, true and fitted."""

from pathlib import Path

import pandas as pd

from sublens.jobs import run
from sublens.report.posteriors import draw_mass_profile
from sublens.report.recovery import all_converged, each_subhalo, read_fits
from sublens.report.style import PAGE, panels, save, title_of
from sublens.scenario import Scenario


def main(scenarios: dict[str, Scenario], fits: list[Path], output: Path) -> None:
    results = each_subhalo(read_fits(scenarios, fits))
    figure, axes = panels(len(results), *((2, PAGE, 2.5) if len(results) <= 6 else (3, PAGE, 1.9)))
    tables = []
    for panel, fit in enumerate(results):
        curves = draw_mass_profile(axes[panel], fit.posterior, fit.scenario.model, fit.index)
        tables.append(curves.assign(scenario=fit.label))
        axes[panel].set_title(rf"{title_of(fit.label, panel)}, $\delta\theta_c = {fit.best['numerical']:.3f}$″")
    axes[0].legend(loc="lower right")
    save(figure, output, pd.concat(tables), all_converged(results))


if __name__ == "__main__":
    run(main)
