"""Turns `sublens reproduce`'s arguments into Snakemake's."""

import hashlib
import itertools
import json
import sys
from pathlib import Path

from sublens._util.storage import write_bytes
from sublens._util.yaml_files import read_yaml
from sublens.workflow._files import ROOT
from sublens.workflow._headlines import RESULTS
from sublens.workflow._slurm import status_options


def _readable_by_snakemake(overlay: str) -> str:
    """The file itself, once it is known to be sound; or a copy, since Snakemake reads only UTF-8."""
    content = read_yaml(Path(overlay))
    try:
        Path(overlay).read_text(encoding="utf-8")
    except UnicodeError:
        text = json.dumps(content)
        # It stays in the working folder, where a cluster's nodes can see it too.
        copy = Path(".snakemake").resolve() / f"overlay-{hashlib.sha256(text.encode()).hexdigest()[:16]}.json"
        write_bytes(copy, text.encode())
        return str(copy)
    return overlay


def _progress_options(arguments: list[str]) -> list[str]:
    """Our own display of the progress, unless the user chooses another. It ends with what the target has written."""
    if any(word.partition("=")[0] == "--logger" for word in arguments):
        return []
    asks_for_files = any(word.startswith("results/") for word in arguments)
    target = next((word for word in arguments if word in RESULTS), None if asks_for_files else "paper")
    return ["--logger", "sublens", *(["--logger-sublens-target", target] if target else [])]


def snakemake_command(arguments: list[str]) -> list[str]:
    targets = list(itertools.takewhile(lambda word: not word.startswith("-"), arguments))
    words = [
        part
        for word in arguments[len(targets) :]
        for part in (word.split("=", 1) if word.startswith(("--profile=", "--configfile")) else [word])
    ]
    options: list[str] = []
    profile, flag = "default", ""
    for word in words:
        if word.startswith("-"):
            flag = word
        elif flag in ("--configfile", "--configfiles"):
            word = _readable_by_snakemake(word)
        elif flag == "--profile" and word == "slurm" and not Path(word).exists():
            # In place of the default profile, whose limit of this machine's cores would bind the cluster too.
            profile, flag = word, ""
            options.pop()
            continue
        options.append(word)
    command = [sys.executable, "-m", "snakemake", "--snakefile", str(ROOT / "Snakefile")]
    command += ["--workflow-profile", str(ROOT / "profiles" / profile), *_progress_options(arguments)]
    if profile == "slurm" and not any(word.startswith("--slurm-status-command") for word in options):
        command += status_options()
    if {"lenses", "survey", "calibration", "blind", "trust"} & {target.removeprefix("publish_") for target in targets}:
        # A fit records a fault in its own input. Any other failure fails the job, and must not stop the other lenses.
        command.append("--keep-going")
    # Several of Snakemake's options would swallow a target that follows them.
    ending = ["--", *targets] if targets and "--" not in options else targets
    return [*command, *options, *ending]
