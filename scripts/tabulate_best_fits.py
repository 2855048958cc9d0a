"""Table 2: the best fits."""

from pathlib import Path

from sublens.lens.parameters import parameters_of
from sublens.report._tables import write_table
from sublens.simulation._scenario import Scenario
from sublens.studies._recovery import read_fits
from sublens.workflow._jobs import run

COLUMNS = ("b", "alpha", "q", "theta", "x", "y", "gamma1", "gamma2", "b_s", "x_s", "y_s")


def main(scenarios: dict[str, Scenario], fits: list[Path], output: Path) -> None:
    rows = []
    for fit in read_fits(scenarios, fits):
        values = parameters_of(fit.posterior.lens)
        rest = {key: getattr(fit.posterior, key) for key in ("regularization", "minus_2_ln_evidence", "converged")}
        others = {name: values[name] for name in fit.posterior.bounds if name in values and name not in COLUMNS}
        rows.append({"scenario": fit.name} | {name: values.get(name) for name in COLUMNS} | rest | others)
    write_table(rows, output)


if __name__ == "__main__":
    run(main)
