"""The blind fits to Figure 8's points beside their truth, and how each fitted profile fares."""

from pathlib import Path

from sublens.report._tables import write_table
from sublens.simulation._scenario import Scenario
from sublens.studies._blind_fits import row_of_a_job
from sublens.studies._blind_scans import as_table, recovery
from sublens.studies._scan_points import scenario_at
from sublens.studies._settings import OtherScan
from sublens.workflow._jobs import run


def main(scenario: Scenario, scans: dict[str, OtherScan], seed: int, statuses: list[Path], output: Path) -> None:
    rows = []
    for status in statuses:
        scanned, _, index = status.parent.name.rpartition("-")
        point = scenario_at(scenario, scanned, scans[scanned], int(index), seed)
        rows.append({"scanned": scanned, "value": scans[scanned].values()[int(index)]} | row_of_a_job(status, point))
    write_table(points := as_table(rows), output)
    write_table(recovery(points), output.with_name("recovery.csv"))


if __name__ == "__main__":
    run(main)
