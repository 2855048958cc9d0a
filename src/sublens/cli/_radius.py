"""`sublens radius`."""

import argparse
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sublens.cli._output import print_alone
from sublens.errors import InputError

if TYPE_CHECKING:
    from sublens.exchange._models import Model


def add_to(commands: Any) -> None:
    parser = commands.add_parser(
        "radius", help="get the perturbation radius and the masses of a model, a chain or a finished fit"
    )
    parser.add_argument(
        "lens", type=Path, nargs="?", metavar="LENS.yaml", help="a lens file, a COOLEST .json, or a fit's folder"
    )
    parser.add_argument(
        "--chain", type=Path, action="append", metavar="FILE", help="samples: text, NumPy or HDF5; may be repeated"
    )
    parser.add_argument(
        "--burn-in", type=float, metavar="N", help="steps to drop from each file, or below 1 a fraction of them"
    )
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw a chain's posteriors, as .pdf, .png or .svg")
    parser.add_argument("--samples", type=Path, metavar="FILE.csv", help="write each sample's radius and masses")
    parser.add_argument("--coolest", type=Path, metavar="FILE.json", help="write the model as COOLEST")
    parser.add_argument("--json", action="store_true", help="print JSON")
    numbers = parser.add_argument_group("with no file: a round host and a pseudo-Jaffe, in arcsec")
    numbers.add_argument("--b", type=float, help="in place of a file, a round host's Einstein radius")
    numbers.add_argument("--alpha", type=float, help="the log-slope of its surface density (default 1, isothermal)")
    numbers.add_argument("--b-s", type=float, help="the Einstein radius of its pseudo-Jaffe subhalo")
    numbers.add_argument("--theta-s", type=float, help="its distance from the host's centre")
    numbers.add_argument("--r-t", type=float, help="its tidal radius (default: the root of b times b_s)")
    numbers.add_argument(
        "--redshifts",
        nargs=2,
        metavar=("LENS", "SOURCE"),
        help="the redshifts; for a fit's folder each may be a range or a Gaussian, as 0.2:0.4 or 0.3+-0.05",
    )
    parser.set_defaults(run=run)


def _model(arguments: argparse.Namespace) -> tuple["Model", list[Path]]:
    """The model, and the files from which it was read."""
    from sublens._util.outputs import paths_named_in
    from sublens.exchange._chains import ChainFiles, read_table
    from sublens.exchange._coolest import read_coolest
    from sublens.exchange._models import read_model
    from sublens.exchange._radius import from_numbers
    from sublens.fitting.config._lens_file import content_of_lens_file

    path = arguments.lens
    numbers = {name: getattr(arguments, name) for name in ("b", "alpha", "b_s", "theta_s", "r_t", "redshifts")}
    given = {name for name, value in numbers.items() if value is not None}
    if path is None and arguments.chain:
        raise InputError(
            "--chain needs a lens file whose model names its columns, in place of --b, --b-s and --theta-s"
        )
    if path is None and given >= {"b", "b_s", "theta_s"}:
        return from_numbers(**numbers | ({} if "alpha" in given else {"alpha": 1.0})), []
    if path is None or given:
        raise InputError("give a lens file, or else --b, --b-s, --theta-s and --redshifts, but not both")
    files = [str(chain.absolute()) for chain in arguments.chain or ()]
    if path.suffix.lower() == ".json":
        content = read_coolest(path, read_table(files[0], ChainFiles(), path.parent) if files else None)
    else:
        content = content_of_lens_file(path)
    if files:
        content["chain"] = files
    if arguments.burn_in is not None:
        content["burn_in"] = arguments.burn_in
    reads = [path, *paths_named_in(content, path.parent)]
    return read_model(content, path), reads


def _of_a_fit(arguments: argparse.Namespace) -> str:
    from sublens.exchange._of_a_fit import describe_fit
    from sublens.exchange._radius import as_text
    from sublens.fitting.config._redshifts import redshift_in

    others = ("chain", "burn_in", "plot", "samples", "coolest", "b", "alpha", "b_s", "theta_s", "r_t")
    if given := [name for name in others if getattr(arguments, name) is not None]:
        raise InputError(f"a fit's folder takes only --redshifts and --json, and not --{given[0].replace('_', '-')}")
    found, scale = describe_fit(arguments.lens, arguments.redshifts and list(map(redshift_in, arguments.redshifts)))
    return json.dumps(found) if arguments.json else as_text(found, [scale] * len(found["subhalos"]))


def _result(arguments: argparse.Namespace) -> str:
    from sublens._util.outputs import single_files
    from sublens.exchange import _radius as radius
    from sublens.exchange._coolest import write_coolest

    model, reads = _model(arguments)
    if model.weights is None and (arguments.plot or arguments.samples or arguments.burn_in):
        raise InputError("--plot, --samples and --burn-in need a chain")
    asked = {"--coolest": arguments.coolest, "--samples": arguments.samples, "--plot": arguments.plot}
    with single_files(asked, reads) as paths:
        if arguments.coolest:
            write_coolest(model, paths["--coolest"])
        if model.weights is None:
            result = radius.describe(model)
        else:
            values = radius.measure_chain(model)
            if arguments.samples:
                radius.write_samples(values, model, paths["--samples"])
            if arguments.plot:
                from sublens.report._histograms import plot_measured

                plot_measured(values, model.weights, paths["--plot"])
            result = radius.describe_samples(values, model)
    scales = [model.lens.distances_to(k, model.distances).kpc_per_arcsec for k in range(len(model.lens.subhalos))]
    return json.dumps(result) if arguments.json else radius.as_text(result, scales)


def run(arguments: argparse.Namespace) -> int:
    return print_alone(lambda: (_of_a_fit if arguments.lens and arguments.lens.is_dir() else _result)(arguments))
