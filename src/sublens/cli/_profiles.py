"""`sublens profiles`."""

import argparse
from pathlib import Path
from typing import Any


def add_to(commands: Any) -> None:
    parser = commands.add_parser("profiles", help="check subhalo profiles; the exit status is 1 if one fails")
    parser.add_argument(
        "files",
        type=Path,
        nargs="*",
        metavar="FILE.py",
        help="files that define profiles; by default the built-in ones are checked",
    )
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    from sublens.lens._checks import failed_checks
    from sublens.lens.subhalos import PROFILES
    from sublens.lens.user_profiles import load_profiles

    names = [name for path in arguments.files for name in load_profiles(path)] or list(PROFILES)
    failures = {name: list(failed_checks(name)) for name in names}
    for name, failed in failures.items():
        print("\n".join(f"{name}: {line}" for line in failed or ["passes"]))
    return int(any(failures.values()))
