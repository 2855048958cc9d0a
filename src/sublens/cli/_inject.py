"""`sublens inject`."""

import argparse
from pathlib import Path
from typing import Any

from sublens.cli._fit import add_lens_file_option, add_threads_option


def add_to(commands: Any) -> None:
    parser = commands.add_parser("inject", help="put a perturber into a finished fit's own image, and fit that blind")
    parser.add_argument("folder", type=Path, metavar="FIT", help="the fit's folder")
    parser.add_argument("--at", type=float, nargs=2, required=True, metavar=("X", "Y"), help="its place, in arcsec")
    parser.add_argument(
        "--mass", type=float, required=True, metavar="MSUN", help="a pseudo-Jaffe's total mass, or an NFW halo's M200"
    )
    parser.add_argument("--concentration", type=float, metavar="C", help="make it an NFW halo of this concentration")
    parser.add_argument("--redshift", type=float, metavar="Z", help="its redshift (default: the host's)")
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="the folder for the new data and their fit"
    )
    parser.add_argument("--no-fit", action="store_true", help="only write the new data and their lens file")
    add_lens_file_option(parser)
    add_threads_option(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    from sublens import fit
    from sublens._util.validation import validate
    from sublens.simulation._injection import Perturber
    from sublens.workflow._inject import LENS_FILE, inject

    perturber = validate(Perturber, {key: getattr(arguments, key) for key in Perturber.model_fields}, "options")
    true = inject(arguments.folder, perturber, arguments.out, arguments.lens_file)["injected"]
    if not arguments.no_fit:
        print(fit(arguments.out / LENS_FILE, arguments.out / "fit", threads=arguments.threads))
    mass = "an effective mass of {effective_mass:.3g} Msun" if true["radius"] else "no perturbation radius"
    print(f"The injected perturber has {mass.format(**true)}. The data are those of {arguments.out / LENS_FILE}.")
    return 0
