"""Table 4: the perturbation radius of each best fit, found three ways."""

from pathlib import Path

from sublens.report._tables import write_table
from sublens.simulation._scenario import Scenario
from sublens.studies._recovery import each_subhalo, read_fits
from sublens.workflow._jobs import run


def main(scenarios: dict[str, Scenario], fits: list[Path], output: Path) -> None:
    write_table(
        [fit.row(["numerical", "general", "approx"], []) for fit in each_subhalo(read_fits(scenarios, fits))], output
    )


if __name__ == "__main__":
    run(main)
