"""One question's fits beside their truths, seed by seed and in summary."""

from pathlib import Path

from sublens.formats import QUESTION_FITS
from sublens.jobs import run
from sublens.report.questions import by_scenario, by_seed
from sublens.report.tables import write_table
from sublens.storage import read_json


def main(threshold: float, fits: list[Path], seeds: Path, summary: Path) -> None:
    table = by_seed({path.stem.partition(".")[2]: read_json(path, QUESTION_FITS) for path in fits}, threshold)
    write_table(table, seeds)
    write_table(by_scenario(table), summary)


if __name__ == "__main__":
    run(main)
