"""`sublens export`."""

import argparse
from pathlib import Path
from typing import Any

_ARCHIVE = "coolest.tar.gz"


def add_to(commands: Any) -> None:
    parser = commands.add_parser("export", help="write a finished fit for COOLEST, lenstronomy and PyAutoLens")
    parser.add_argument("folder", type=Path, metavar="FIT", help="the fit's folder")
    parser.add_argument("--out", type=Path, metavar="DIR", help="the folder for the results (default: FIT/export)")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    from sublens._util.outputs import Output
    from sublens.exchange._coolest_archive import write_archive
    from sublens.exchange._export import Export
    from sublens.exchange._model_scripts import write_scripts
    from sublens.studies.sensitivity._stored import read_finished_fit

    export, out = Export(read_finished_fit(arguments.folder)), arguments.out or arguments.folder / "export"
    with Output(out, "export", list(arguments.folder.glob("*.fits"))).writing(marker=_ARCHIVE) as new:
        write_scripts(export, new)
        write_archive(export, new / _ARCHIVE)
    print(f"Wrote {_ARCHIVE}, lenstronomy_model.py and autolens_model.py in {out}.")
    return 0
