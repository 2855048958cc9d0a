"""Turns `sublens reproduce`'s arguments into Snakemake's."""

import hashlib
import json
import sys
from pathlib import Path

from sublens.storage import replacing
from sublens.validation import read_yaml
from sublens.workflow_files import ROOT


def _readable_by_snakemake(overlay: str) -> str:
    """The file itself, once it is known to be sound; or a copy, since Snakemake reads only UTF-8."""
    content = read_yaml(Path(overlay))
    try:
        Path(overlay).read_text(encoding="utf-8")
    except UnicodeError:
        text = json.dumps(content)
        # It stays in the working folder, where a cluster's nodes can see it too.
        copy = Path(".snakemake").resolve() / f"overlay-{hashlib.sha256(text.encode()).hexdigest()[:16]}.json"
        with replacing(copy) as partial:
            partial.write_text(text)
        return str(copy)
    return overlay


def snakemake_command(arguments: list[str]) -> list[str]:
    targets = [word for word in arguments[:1] if not word.startswith("-")]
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
    # Several of Snakemake's options would swallow a target that follows them.
    ending = ["--", *targets] if targets and "--" not in options else targets
    return [*command, "--workflow-profile", str(ROOT / "profiles" / profile), *options, *ending]
