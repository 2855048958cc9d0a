"""Table 3: total and effective masses, true and fitted."""

from pathlib import Path

from sublens.report._tables import write_table
from sublens.simulation._scenario import Scenario
from sublens.studies._recovery import each_subhalo, read_fits
from sublens.workflow._jobs import run

MASSES = ["total_true", "total_fit", "radius_kpc", "effective_true", "effective_fit"]
ERRORS = ["total_error", "effective_error", "effective_true_own", "effective_error_own"]
INTERVALS = ["total_fit", "effective_fit", "effective_error"]


def main(scenarios: dict[str, Scenario], fits: list[Path], output: Path) -> None:
    write_table([fit.row(MASSES + ERRORS, INTERVALS) for fit in each_subhalo(read_fits(scenarios, fits))], output)


if __name__ == "__main__":
    run(main)
