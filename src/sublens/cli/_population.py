"""`sublens population`."""

import argparse
import logging
from pathlib import Path
from typing import Any


def add_to(commands: Any) -> None:
    parser = commands.add_parser("population", help="go from fits and their sensitivity maps to the mass function")
    parser.add_argument("folders", type=Path, nargs="+", metavar="DIR", help="finished fits, each with its map")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the folder for the results")
    parser.add_argument("--settings", type=Path, metavar="FILE.yaml", help="other assumptions and priors")
    parser.add_argument(
        "--half-mode-mass", type=float, metavar="MSUN", help="for the predictions of warm dark matter (default: 1e10)"
    )
    parser.add_argument("--catalogue", "--catalog", type=Path, metavar="FILE", help="a simulation's own subhalos")
    parser.add_argument(
        "--catalogue-area",
        "--catalog-area",
        type=float,
        metavar="KPC2",
        help="the projected area over which they were gathered",
    )
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    from sublens import population
    from sublens.workflow._headlines import of_a_population

    options = {name: getattr(arguments, name) for name in ("settings", "half_mode_mass", "catalogue", "catalogue_area")}
    summary = population(arguments.folders, arguments.out, **options)
    for message in [*(f"{name} is left out. {why}" for name, why in summary["left_out"].items()), *summary["warnings"]]:
        logging.getLogger("sublens").warning("%s", message)
    print(
        *of_a_population(summary),
        f"See {arguments.out / 'report.pdf'} and {arguments.out / 'population.json'}.",
        sep="\n",
    )
    return 0
