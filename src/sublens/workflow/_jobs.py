"""Runs a workflow script: its arguments, its log and its errors."""

import argparse
import inspect
import logging
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from sublens._util.locking import hold_lock
from sublens._util.messages import described, ignore_failures_to_log, unwrapping_interrupts
from sublens.errors import InputError


def run(main: Callable[..., None]) -> None:
    """Call `main` with one `--name value` for each parameter. Settings come as JSON, in one or more pieces.

    `--code` is the hash of the code that the job runs. A script that keeps checkpoints takes it as a parameter.
    """
    first = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    first.add_argument("--profiles", type=Path, nargs="*", default=[], help="files of the user's own profiles")
    for path in first.parse_known_args()[0].profiles:
        from sublens.lens.user_profiles import load_profiles  # Not every rule's environment could import it.

        load_profiles(path)

    parser = argparse.ArgumentParser(
        description=inspect.getdoc(main) or inspect.getdoc(inspect.getmodule(main)), parents=[first]
    )
    parameters = inspect.signature(main).parameters
    parser.add_argument("--log", type=Path, required=True)
    parser.add_argument("--code", default="")
    settings = []
    for name, parameter in parameters.items():
        kind = parameter.annotation
        if kind == list[Path]:
            parser.add_argument(f"--{name}", type=Path, nargs="*", required=True)
        elif kind not in (Path, str, int):
            parser.add_argument(f"--{name}", action="append", required=True)
            settings.append(name)
        elif name != "code":
            parser.add_argument(f"--{name}", type=kind, required=True)
    arguments = vars(parser.parse_args())
    for name in settings:
        arguments[name] = TypeAdapter(parameters[name].annotation).validate_json("".join(arguments[name]))

    terminal = logging.StreamHandler()
    terminal.setLevel(logging.WARNING)
    terminal.setFormatter(logging.Formatter("sublens: %(message)s"))
    file = logging.FileHandler(arguments["log"], "w", encoding="utf-8")
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", handlers=[terminal, file])
    logging.captureWarnings(True)
    ignore_failures_to_log()
    log = logging.getLogger("sublens")
    log.setLevel(logging.INFO)
    log.info("started, with code %s", arguments["code"])
    try:
        # A job outlives a Snakemake that is killed. The next run's job waits for it, then takes over its checkpoints.
        with hold_lock(arguments["log"].with_name(f".{arguments['log'].stem}.lock")), unwrapping_interrupts():
            main(**{name: arguments[name] for name in parameters})
    except InputError as error:
        log.error("%s", error)
        sys.exit(2)
    except OSError as error:
        log.error("%s", described(error))
        sys.exit(1)
    except KeyboardInterrupt:
        sys.exit(130)
    except Exception:
        log.exception("failed")
        sys.exit(1)
    log.info("finished")


def run_one_of(jobs: Mapping[str, Any]) -> None:
    """For a script with several jobs: `run` the function that the first argument names."""
    run(jobs[sys.argv.pop(1)])
