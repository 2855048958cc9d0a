"""`sublens sensitivity`."""

import argparse
from pathlib import Path
from typing import Any

from sublens.cli._fit import add_lens_file_option, add_threads_option
from sublens.errors import InputError


def add_to(commands: Any) -> None:
    parser = commands.add_parser("sensitivity", help="map the least subhalo that a finished fit would have detected")
    parser.add_argument("folder", type=Path, metavar="DIR", help="the fit's folder, where the map is written too")
    add_lens_file_option(parser)
    parser.add_argument(
        "--profile", choices=["pseudo_jaffe", "nfw"], help="the subhalo's profile (default: pseudo_jaffe)"
    )
    parser.add_argument("--concentration", type=float, metavar="C", help="map an NFW halo of this concentration")
    parser.add_argument(
        "--spacing",
        type=float,
        metavar="ARCSEC",
        help="the spacing of the places, whose inverse square sets the time (default: 0.08 Einstein radii)",
    )
    add_threads_option(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    if arguments.profile and (arguments.profile == "nfw") != (arguments.concentration is not None):
        raise InputError("--profile nfw needs a --concentration, and no other profile takes one")
    from sublens import sensitivity

    options = {name: getattr(arguments, name) for name in ("lens_file", "concentration", "spacing", "threads")}
    summary = sensitivity(arguments.folder, **options)
    if lightest := summary["lightest"]:
        own = "M200 = {m200:.3g}" if arguments.concentration else "a total mass of {total_mass:.3g}"
        effective = "an effective mass of {effective_mass:.3g} Msun" if lightest["effective_mass"] else "no radius"
        line = f"The lightest subhalo that would be detected has {own} Msun and {effective}, at ({{x:.2f}}, {{y:.2f}})."
        print(line.format(**lightest))
    else:
        print("No subhalo would be detected anywhere.")
    print(f"See {arguments.folder / 'sensitivity.csv'} and {arguments.folder / 'report.pdf'}.")
    return 0
