"""One question's fits beside their truths, seed by seed and in summary."""

from pathlib import Path

from sublens._util.formats import QUESTION_FITS
from sublens._util.storage import read_json
from sublens.report._tables import write_table
from sublens.studies._answers import by_scenario, by_seed
from sublens.workflow._jobs import run


def main(threshold: float, fits: list[Path], seeds: Path, summary: Path) -> None:
    table = by_seed({path.stem.partition(".")[2]: read_json(path, QUESTION_FITS) for path in fits}, threshold)
    write_table(table, seeds)
    write_table(by_scenario(table), summary)


if __name__ == "__main__":
    run(main)
