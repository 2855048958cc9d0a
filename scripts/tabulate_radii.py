"""Table 4: the perturbation radius of each best fit, found three ways."""

from pathlib import Path

from sublens.jobs import run
from sublens.report.recovery import each_subhalo, read_fits
from sublens.report.tables import write_table
from sublens.scenario import Scenario


def main(scenarios: dict[str, Scenario], fits: list[Path], output: Path) -> None:
    write_table(
        [fit.row(["numerical", "general", "approx"], []) for fit in each_subhalo(read_fits(scenarios, fits))], output
    )


if __name__ == "__main__":
    run(main)
