"""Typeset the report from the tables and figures."""

from pathlib import Path

from sublens.formats import RECORD
from sublens.jobs import run
from sublens.report.typesetting import typeset
from sublens.storage import read_json


def main(sources: list[Path], assets: list[Path], record: Path, output: Path) -> None:
    typeset(sources, assets, read_json(record, RECORD), output)


if __name__ == "__main__":
    run(main)
