"""`sublens evidence`."""

import argparse
import json
from pathlib import Path
from typing import Any

from sublens.cli._output import print_alone
from sublens.errors import InputError


def add_to(commands: Any) -> None:
    parser = commands.add_parser("evidence", help="get the evidence of a lens file's model, or of a fit's best one")
    parser.add_argument("lens", type=Path, metavar="LENS.yaml", help="a lens file with a model, or a fit's folder")
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.set_defaults(run=run)


def _result(arguments: argparse.Namespace) -> str:
    from sublens.fitting._load import load_lens

    loaded = load_lens(arguments.lens)
    if (inversion := loaded.evidence.invert(loaded.lens, loaded.regularization)) is None:
        loaded.evidence.check_size(loaded.lens)
        raise InputError(
            f"{arguments.lens}: this model leaves the source no usable grid; check model and source.limits"
        )
    result = {
        "minus_2_ln_evidence": inversion.minus_2_ln_evidence,
        "chi2": inversion.chi2,
        "source_cells": inversion.source.size,
        "fitted_pixels": sum(int(band.data.mask.sum()) for band in loaded.image.bands),
        "regularization": inversion.regularization,
    }
    # The χ² of millions of visibilities needs more digits.
    as_text = "\n".join(f"{key:<20} {value:{'.7g' if value < 1e5 else '.10g'}}" for key, value in result.items())
    return json.dumps(result) if arguments.json else as_text


def run(arguments: argparse.Namespace) -> int:
    return print_alone(lambda: _result(arguments))
