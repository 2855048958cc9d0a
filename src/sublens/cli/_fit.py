"""`sublens fit`."""

import argparse
from pathlib import Path
from typing import Any


def add_threads_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--threads",
        type=int,
        metavar="N",
        help="the number of threads; the result does not depend on it (default: the cores, up to 4)",
    )


def add_lens_file_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--lens-file",
        "--lens",
        type=Path,
        metavar="LENS.yaml",
        help="the fit's lens file, if its data have moved",
    )


def add_to(commands: Any) -> None:
    parser = commands.add_parser("fit", help="search an image for a subhalo, sample it, and write a report")
    parser.add_argument(
        "lens",
        type=Path,
        metavar="LENS.yaml",
        help="a lens file: YAML that names the data and the redshifts; `sublens init` writes one",
    )
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="DIR",
        help="the folder for the results; a fit that was stopped there goes on",
    )
    add_threads_option(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    from sublens import fit

    print(fit(arguments.lens, arguments.out, threads=arguments.threads))
    return 0
