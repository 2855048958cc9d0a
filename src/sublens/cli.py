"""The `sublens` command. Each subcommand imports only what it needs."""

import argparse
import json
import logging
import os
import sys
from pathlib import Path
from typing import Any

from sublens import __version__
from sublens.errors import InputError, described, naming
from sublens.workflow_files import ROOT


def _radius(arguments: argparse.Namespace) -> int:
    from sublens.exchange import radius
    from sublens.exchange.coolest import read_coolest, write_coolest
    from sublens.exchange.models import read_model
    from sublens.validation import read_yaml

    path, numbers = arguments.lens, [arguments.b, arguments.b_s, arguments.theta_s]
    if path is None and None not in numbers:
        alpha = 1.0 if arguments.alpha is None else arguments.alpha
        model = radius.from_numbers(
            arguments.b, alpha, arguments.b_s, arguments.theta_s, arguments.r_t, arguments.redshifts
        )
    elif path is None or any(
        given is not None for given in (*numbers, arguments.alpha, arguments.r_t, arguments.redshifts)
    ):
        raise InputError("give a lens file, or else --b, --b-s, --theta-s and --redshifts, but not both")
    else:
        content = read_coolest(path) if path.suffix.lower() == ".json" else read_yaml(path)
        model = read_model(
            content | ({"chain": [str(c.resolve()) for c in arguments.chain]} if arguments.chain else {}), path
        )
    if model.weights is None and (arguments.plot or arguments.samples):
        raise InputError("--plot and --samples need a chain")
    if arguments.coolest:
        write_coolest(model, arguments.coolest)
    result = (
        radius.describe(model)
        if model.weights is None
        else radius.describe_chain(model, arguments.plot, arguments.samples)
    )
    scales = [model.lens.distances_to(k, model.distances).kpc_per_arcsec for k in range(len(model.lens.subhalos))]
    print(json.dumps(result) if arguments.json else radius.as_text(result, scales))
    return 0


def _evidence(arguments: argparse.Namespace) -> int:
    from sublens.loading import read_inversion

    _, lens, grid, regularization = read_inversion(arguments.lens)
    if (inversion := grid.invert(lens, regularization)) is None:
        raise InputError(
            f"{arguments.lens}: this model leaves the source no usable grid; check model and source.limits"
        )
    result: dict[str, Any] = {
        "minus_2_ln_evidence": inversion.minus_2_ln_evidence,
        "chi2": inversion.chi2,
        "source_cells": inversion.source.size,
        "fitted_pixels": inversion.residuals.size,
        "regularization": regularization,
    }
    print(
        json.dumps(result) if arguments.json else "\n".join(f"{key:<20} {value:.7g}" for key, value in result.items())
    )
    return 0


def _fit(arguments: argparse.Namespace) -> int:
    from sublens.lensfile import read_lens_file
    from sublens.measuring.outputs import measure_into
    from sublens.report.lens import write_report

    settings, out = read_lens_file(arguments.lens), arguments.out
    if arguments.threads < 1:
        raise InputError(f"--threads must be at least 1 (got {arguments.threads})")

    def report() -> None:
        write_report(out, [ROOT / "paper/lens.typ", ROOT / "paper/layout.typ"], arguments.lens.stem)

    with naming(arguments.lens):
        summary = measure_into(out, settings, arguments.lens.parent, arguments.threads, afterwards=report)
    verdict = "A subhalo is detected" if summary["detected"] else "No subhalo is detected"
    print(f"{verdict}: delta ln E is {summary['delta_ln_evidence']:.1f}, and the threshold {summary['threshold']:.1f}.")
    for mass in (subhalo["effective_mass"] for subhalo in summary["subhalos"]):
        if mass["median"] is not None:
            print("Effective mass {median:.3g} Msun, with 95 % between {low:.3g} and {high:.3g}.".format(**mass))
    print(f"See {out / 'report.pdf'} and {out / 'summary.json'}.")
    return 0


def _profiles(arguments: argparse.Namespace) -> int:
    from sublens.lens.checks import failed_checks
    from sublens.lens.subhalos import PROFILES
    from sublens.lens.user_profiles import load_profiles

    names = [name for path in arguments.files for name in load_profiles(path)] or list(PROFILES)
    failures = {name: list(failed_checks(name)) for name in names}
    for name, failed in failures.items():
        print("\n".join(f"{name}: {line}" for line in failed or ["passes"]))
    return int(any(failures.values()))


def _reproduce(options: list[str]) -> int:
    from sublens.launching import snakemake_command

    # Snakemake takes over this process, so that signals reach it directly.
    os.execv(sys.executable, snakemake_command(options))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="sublens", description="The effective lensing mass of dark subhalos.")
    parser.add_argument("--version", action="version", version=f"sublens {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    radius = commands.add_parser(
        "radius", help="the perturbation radius and masses of a model, or of a whole posterior"
    )
    radius.add_argument("lens", type=Path, nargs="?", metavar="LENS.yaml", help="a lens file, or a COOLEST .json")
    radius.add_argument("--chain", type=Path, action="append", help="samples, as CSV or GetDist text; may be repeated")
    radius.add_argument("--plot", type=Path, metavar="FILE", help="draw a chain's posteriors, as .pdf, .png or .svg")
    radius.add_argument("--samples", type=Path, metavar="FILE.csv", help="write each sample's radius and masses")
    radius.add_argument("--coolest", type=Path, metavar="FILE.json", help="write the model as COOLEST")
    numbers = radius.add_argument_group("with no file: a round host and a pseudo-Jaffe, in arcsec")
    numbers.add_argument("--b", type=float, help="the host's Einstein radius")
    numbers.add_argument("--alpha", type=float, help="the log-slope of its surface density (default 1, isothermal)")
    numbers.add_argument("--b-s", type=float, help="the subhalo's Einstein radius")
    numbers.add_argument("--theta-s", type=float, help="its distance from the host's centre")
    numbers.add_argument("--r-t", type=float, help="its tidal radius (default: the root of b times b_s)")
    numbers.add_argument("--redshifts", type=float, nargs=2, metavar=("LENS", "SOURCE"))

    evidence = commands.add_parser("evidence", help="one source inversion at a lens file's parameters")
    evidence.add_argument("lens", type=Path, metavar="LENS.yaml")
    for command, action in ((radius, _radius), (evidence, _evidence)):
        command.add_argument("--json", action="store_true", help="print JSON")
        command.set_defaults(action=action)

    fit = commands.add_parser("fit", help="search an image for a subhalo, sample it, and write a report")
    fit.add_argument("lens", type=Path, metavar="LENS.yaml")
    fit.add_argument("--out", type=Path, required=True, metavar="DIR", help="a run that was stopped there goes on")
    fit.add_argument(
        "--threads", type=int, default=min(4, os.cpu_count() or 1), help="the result does not depend on it"
    )
    fit.set_defaults(action=_fit)
    profiles = commands.add_parser("profiles", help="put subhalo profiles through the common physical checks")
    profiles.add_argument("files", type=Path, nargs="*", metavar="FILE.py", help="by default, the built-in profiles")
    profiles.set_defaults(action=_profiles)
    commands.add_parser(
        "reproduce",
        help="run the workflow",
        usage="sublens reproduce [TARGET] [--directory DIR] [snakemake options]",
        description="TARGET is paper (the default), quick, figures, ensemble, publish, lenses, questions, answers,"
        " publish_questions, or a result file.",
    )
    return parser


def main(argv: list[str] | None = None) -> int:
    words = sys.argv[1:] if argv is None else argv
    # The kernels use no BLAS, and its idle threads would only compete with ours.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    try:
        if words[:1] == ["reproduce"] and not {"-h", "--help"} & set(words):
            return _reproduce(words[1:])
        arguments = _parser().parse_args(words)
        logging.basicConfig(format="sublens: %(message)s")
        logging.getLogger("sublens").setLevel(logging.INFO)
        return int(arguments.action(arguments))
    except InputError as error:
        print(f"sublens: {error}", file=sys.stderr)
        return 2
    except OSError as error:
        print(f"sublens: {described(error)}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("sublens: interrupted; the same command goes on from here", file=sys.stderr)
        return 130
