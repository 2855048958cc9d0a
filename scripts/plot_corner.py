"""Figure 6: one scenario's joint posteriors, without the host's centre and the regularisation."""

from pathlib import Path

from sublens.lens.parameters import parameters_of
from sublens.report._posteriors import corner_plot
from sublens.report._style import save, title_of
from sublens.simulation._scenario import Scenario
from sublens.studies._recovery import read_fits
from sublens.workflow._jobs import run


def main(scenarios: dict[str, Scenario], fits: list[Path], output: Path) -> None:
    (fit,) = read_fits(scenarios, fits)
    figure, samples = corner_plot(fit.posterior, parameters_of(fit.scenario.model))
    figure.text(0.75, 0.85, title_of(fit.name), ha="center", fontsize=12)
    save(figure, output, samples, fit.posterior.converged)


if __name__ == "__main__":
    run(main)
