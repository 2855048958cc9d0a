"""`sublens simulate`."""

import argparse
from pathlib import Path
from typing import Any


def add_to(commands: Any) -> None:
    parser = commands.add_parser("simulate", help="write a scenario's image, with its lens file and its truth")
    parser.add_argument(
        "scenario", type=Path, metavar="SCENARIO.yaml", help="the true lens, its source and the instrument"
    )
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the folder for the data")
    parser.add_argument("--seed", type=int, help="the noise's seed (default: the scenario's noise_seed)")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    from sublens.workflow._simulate import simulate

    simulate(arguments.scenario, arguments.out, seed=arguments.seed)
    print(f"Wrote {arguments.out / 'lens.yaml'}, which `sublens fit` takes, and {arguments.out / 'truth.json'}.")
    return 0
