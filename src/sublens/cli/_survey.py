"""`sublens survey`."""

import argparse
from pathlib import Path
from typing import Any


def add_to(commands: Any) -> None:
    parser = commands.add_parser(
        "survey",
        help="fit every lens of a table",
        description="Any other option is Snakemake's, such as --cores N, --profile slurm or --dry-run.",
        allow_abbrev=False,
    )
    parser.add_argument(
        "table",
        type=Path,
        metavar="TABLE",
        help="a CSV with the columns name, image, noise, psf, pixel_scale, z_lens, z_source, or any key of a lens file",
    )
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="DIR",
        help="the folder for the results; rows that are done there are kept",
    )
    parser.add_argument("--quick", action="store_true", help="a first pass, which stops at the host and one scan")
    parser.add_argument("--settings", type=Path, metavar="FILE.yaml", help="keys of a lens file, for every row")
    parser.set_defaults(run=run, snakemake_options=[])


def run(arguments: argparse.Namespace) -> int:
    from sublens.studies._lens_rows import LOOKS
    from sublens.workflow._survey import PAGE, TABLE, survey

    out, options = arguments.out, arguments.snakemake_options
    status, results = survey(arguments.table, out, settings=arguments.settings, quick=arguments.quick, options=options)
    if results is not None:
        counts = results["look"].value_counts()
        print(*(f"{counts[look]:>6}  {words}" for look, words in LOOKS.items() if look in counts), sep="\n")
        print(f"See {out / PAGE} and {out / TABLE}.")
    return status
