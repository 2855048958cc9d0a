"""The blind fits to Figure 8's points beside their truth, and how each fitted profile fares."""

from pathlib import Path

from sublens._util.formats import RECORD, SUMMARY
from sublens._util.storage import read_json
from sublens.report._tables import write_table
from sublens.simulation._scenario import Scenario
from sublens.studies._blind_scans import as_table, point_row, recovery
from sublens.studies._scan_points import scenario_at
from sublens.studies._settings import OtherScan
from sublens.workflow._jobs import run


def main(scenario: Scenario, scans: dict[str, OtherScan], seed: int, statuses: list[Path], output: Path) -> None:
    rows = []
    for status in statuses:
        (scanned, _, index), outcome = status.parent.name.rpartition("-"), read_json(status, RECORD)
        summary = None if outcome["error"] else read_json(status.with_name("summary.json"), SUMMARY)
        doubts = summary["reasons"] if summary and summary["verdict"] == "inconclusive" else []
        rows.append(
            {"scanned": scanned, "value": scans[scanned].values()[int(index)], "cpu_seconds": outcome["cpu_seconds"]}
            | point_row(scenario_at(scenario, scanned, scans[scanned], int(index), seed), summary)
            | {"reasons": outcome["error"] or " ".join(doubts)}
        )
    write_table(points := as_table(rows), output)
    write_table(recovery(points), output.with_name("recovery.csv"))


if __name__ == "__main__":
    run(main)
