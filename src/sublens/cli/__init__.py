"""The `sublens` command. Each subcommand has a module, and imports the library only when it runs."""

import argparse
import logging
import os
import sys

from sublens import __version__
from sublens._util.messages import described, unwrapping_interrupts
from sublens.cli import (
    _evidence,
    _export,
    _fit,
    _init,
    _inject,
    _population,
    _profiles,
    _radius,
    _reproduce,
    _sensitivity,
    _simulate,
    _survey,
)
from sublens.errors import InputError

__all__ = ["main"]


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="sublens", description="The effective lensing mass of dark subhalos.")
    parser.add_argument("--version", action="version", version=f"sublens {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for command in (
        _radius,
        _evidence,
        _init,
        _fit,
        _survey,
        _export,
        _sensitivity,
        _inject,
        _population,
        _simulate,
        _profiles,
        _reproduce,
    ):
        command.add_to(commands)
    return parser


def main(argv: list[str] | None = None) -> int:
    """Runs a command. `reproduce` hands the process over to Snakemake, and does not return, unless it is to `verify`.

    Args:
        argv: The words after `sublens`; by default this process's.

    Returns:
        The exit status: 0, or 2 for bad input, 1 for any other failure, and 130 after Ctrl-C.
    """
    words = sys.argv[1:] if argv is None else argv
    # The kernels use no BLAS, and its idle threads would only compete with ours.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    try:
        if words[:1] == ["reproduce"] and not {"-h", "--help"} & set(words):
            return _reproduce.run(words[1:])
        arguments, others = (parser := _parser()).parse_known_args(words)
        if others and "snakemake_options" not in arguments:
            parser.error(f"unrecognized arguments: {' '.join(others)}")
        arguments.snakemake_options = others
        logging.basicConfig(format="sublens: %(message)s")
        logging.getLogger("sublens").setLevel(logging.INFO)
        with unwrapping_interrupts():
            return int(arguments.run(arguments))
    except InputError as error:
        print(f"sublens: {error}", file=sys.stderr)
        return 2
    except OSError as error:
        print(f"sublens: {described(error)}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("sublens: interrupted; the same command goes on from here", file=sys.stderr)
        return 130
