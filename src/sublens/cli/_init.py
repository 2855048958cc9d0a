"""`sublens init`."""

import argparse
from pathlib import Path
from typing import Any


def add_to(commands: Any) -> None:
    parser = commands.add_parser("init", help="write a commented lens file from an image's headers")
    parser.add_argument("image", metavar="IMAGE", help="FITS, NumPy or HDF5; name one part of a file as IMAGE[SCI]")
    parser.add_argument(
        "--out", type=Path, default=Path("lens.yaml"), metavar="LENS.yaml", help="a new file (default: lens.yaml)"
    )
    parser.add_argument("--redshifts", type=float, nargs=2, metavar=("LENS", "SOURCE"), help="the redshifts, if known")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    from sublens.workflow._init import write_lens_file

    missing = write_lens_file(arguments.image, arguments.out, arguments.redshifts)
    step = f"Fill in its {' and '.join(missing)}" if missing else "Check it"
    print(f"Wrote {arguments.out}. {step}, then run: sublens fit {arguments.out} --out DIR")
    return 0
