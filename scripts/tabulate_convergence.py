"""How well each fit converged, and what its chains cost."""

from pathlib import Path

from sublens.report._tables import write_table
from sublens.simulation._scenario import Scenario
from sublens.studies._recovery import read_fits
from sublens.workflow._jobs import run

COLUMNS = ("max_rhat", "min_ess", "evaluations", "cpu_seconds", "converged")


def main(scenarios: dict[str, Scenario], fits: list[Path], output: Path) -> None:
    rows = [
        {"scenario": fit.name} | {name: getattr(fit.posterior, name) for name in COLUMNS}
        for fit in read_fits(scenarios, fits)
    ]
    write_table(rows, output)


if __name__ == "__main__":
    run(main)
