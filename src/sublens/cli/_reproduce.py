"""`sublens reproduce`. Its options are Snakemake's, so our parser only describes it."""

import os
import sys
from typing import Any, NoReturn

from sublens.workflow._headlines import RESULTS


def add_to(commands: Any) -> None:
    commands.add_parser(
        "reproduce",
        help="run the workflow",
        usage="sublens reproduce [TARGET] [--directory DIR] [snakemake options]",
        description=f"TARGET is one of {', '.join(RESULTS)}, or a result file. The default is paper.",
    )


def run(options: list[str]) -> NoReturn:
    from sublens.workflow._launching import snakemake_command

    # Snakemake takes over this process, so that signals reach it directly.
    os.execv(sys.executable, snakemake_command(options))
