"""The `sublens` command. Each subcommand imports only what it needs."""

import argparse
import json
import os
import sys
from pathlib import Path
from typing import Any

from sublens import __version__
from sublens.errors import InputError


def _describe(lens: Any, distances: Any, index: int) -> dict[str, Any]:
    from sublens import estimator

    measured = estimator.measure(lens, distances, index)
    formulas = {"general": estimator.general_radius(lens, index), "approx": estimator.approximate_radius(lens, index)}
    return vars(measured) | {"radius": {"numerical": measured.radius} | formulas}


def _radius(arguments: argparse.Namespace) -> int:
    from sublens.lens.distances import Distances
    from sublens.lensfile import read_lens_file

    settings = read_lens_file(arguments.lens)
    if settings.redshifts is None:
        raise InputError(f"{arguments.lens}: redshifts: required to give masses")
    lens, distances = settings.model, Distances.between(settings.redshifts, settings.cosmology)
    subhalos = [_describe(lens, distances, index) for index in range(len(lens.subhalos))]
    if arguments.json:
        print(json.dumps({"subhalos": subhalos}))
        return 0
    if not subhalos:
        print("The model has no subhalo.")
    for number, subhalo in enumerate(subhalos, 1):
        print(f"Subhalo {number}")
        for method, radius in subhalo["radius"].items():
            if radius is not None:
                print(f"  radius, {method:<9}  {radius:.4f} arcsec = {radius * distances.kpc_per_arcsec:.3f} kpc")
        if subhalo["effective_mass"] is None:
            print("  It has no perturbation radius: no critical curve passes on its far side from the host.")
        else:
            print(f"  effective mass     {subhalo['effective_mass']:.4g} Msun")
        print(f"  total mass         {subhalo['total_mass']:.4g} Msun")
    return 0


def _evidence(arguments: argparse.Namespace) -> int:
    from sublens.loading import read_inversion

    settings, grid, regularization = read_inversion(arguments.lens)
    if (inversion := grid.invert(settings.model, regularization)) is None:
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


def _reproduce(options: list[str]) -> int:
    package = Path(__file__).parent
    root = package / "bundled" if (package / "bundled" / "Snakefile").exists() else package.parents[1]
    command = [sys.executable, "-m", "snakemake", "--snakefile", str(root / "Snakefile")]
    # Snakemake takes over this process, so that signals reach it directly.
    os.execv(
        sys.executable, [*command, "--workflow-profile", str(root / "profiles" / "default"), *_targets_last(options)]
    )


def _targets_last(options: list[str]) -> list[str]:
    """Several of Snakemake's options would swallow a target that follows them."""
    targets = [word for word in options[:1] if not word.startswith("-")]
    return [*options[len(targets) :], *(["--", *targets] if targets and "--" not in options else targets)]


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="sublens", description="The effective lensing mass of dark subhalos.")
    parser.add_argument("--version", action="version", version=f"sublens {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, action, summary in (
        ("radius", _radius, "the perturbation radius and masses of each subhalo in a lens file"),
        ("evidence", _evidence, "one source inversion at a lens file's parameters"),
    ):
        command = commands.add_parser(name, help=summary, description=summary)
        command.add_argument("lens", type=Path, metavar="LENS.yaml")
        command.add_argument("--json", action="store_true", help="print JSON")
        command.set_defaults(action=action)
    commands.add_parser(
        "reproduce",
        help="run the workflow",
        usage="sublens reproduce [TARGET] [--directory DIR] [snakemake options]",
        description="TARGET is paper (the default), quick, figures, ensemble, publish, or a file under results/.",
    )
    return parser


def main(argv: list[str] | None = None) -> int:
    words = sys.argv[1:] if argv is None else argv
    # The kernels use no BLAS, and its idle threads would only compete with ours.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    if words[:1] == ["reproduce"] and not {"-h", "--help"} & set(words):
        return _reproduce(words[1:])
    arguments = _parser().parse_args(words)
    try:
        return int(arguments.action(arguments))
    except InputError as error:
        print(f"sublens: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
