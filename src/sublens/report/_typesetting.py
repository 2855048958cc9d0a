"""Compiles a Typst report."""

import json
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import typst

from sublens._util.storage import write_bytes


def typeset(
    sources: list[Path], assets: list[Path], values: dict[str, Any], pdf: Path, *, borrowed: Sequence[Path] = ()
) -> None:
    """The first of `sources` is the main file. It finds all others by their bare names, and `values.json` too.

    Files that are `borrowed` from another study are in a folder of that study's name.
    """
    with tempfile.TemporaryDirectory() as folder:
        for path in sources + assets:
            shutil.copyfile(path, Path(folder) / path.name)
        for path in borrowed:
            Path(folder, path.parent.name).mkdir(exist_ok=True)
            shutil.copyfile(path, Path(folder, path.parent.name, path.name))
        (Path(folder) / "values.json").write_text(json.dumps(values))
        # With its own fonts and no date, Typst gives the same bytes everywhere.
        write_bytes(pdf, typst.compile(str(Path(folder) / sources[0].name), ignore_system_fonts=True, timestamp=0))
