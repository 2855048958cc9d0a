"""Typeset the report from the tables and figures."""

from pathlib import Path

from sublens._util.formats import RECORD
from sublens._util.storage import read_json
from sublens.report._typesetting import typeset
from sublens.workflow._jobs import run


def main(sources: list[Path], assets: list[Path], borrowed: list[Path], record: Path, output: Path) -> None:
    typeset(sources, assets, read_json(record, RECORD), output, borrowed=borrowed)


if __name__ == "__main__":
    run(main)
