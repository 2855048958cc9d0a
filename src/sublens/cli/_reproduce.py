"""`sublens reproduce`. Its options are Snakemake's, so our parser only describes it."""

import argparse
import os
import sys
from pathlib import Path
from typing import Any

from sublens.workflow._headlines import RESULTS


def add_to(commands: Any) -> None:
    commands.add_parser(
        "reproduce",
        help="run the workflow",
        usage="sublens reproduce [TARGET] [--directory DIR] [snakemake options]",
        description=f"TARGET is one of {', '.join(RESULTS)}, or a result file. The default is paper."
        " In place of a target, verify compares a finished run of paper with the published one.",
    )


def _verify(options: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="sublens reproduce verify", description="Compares a finished run of the paper with the published one."
    )
    parser.add_argument("--directory", "-d", type=Path, default=Path(), metavar="DIR", help="the run's working folder")
    folder = parser.parse_args(options).directory
    from sublens.workflow._verifying import verify

    agrees, lines = verify(folder)
    print("\n".join(lines))
    return 0 if agrees else 1


def run(options: list[str]) -> int:
    """Only `verify` returns."""
    if options[:1] != ["verify"]:
        from sublens.workflow._launching import snakemake_command

        # Snakemake takes over this process, so that signals reach it directly.
        os.execv(sys.executable, snakemake_command(options))
    return _verify(options[1:])
