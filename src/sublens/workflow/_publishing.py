"""Copies results into the folder that is committed."""

import shutil
from pathlib import Path

from sublens._util.storage import replacing
from sublens.errors import InputError

LIMIT_BYTES = 25e6
QUESTIONS = "questions"
"""The subfolder that is published on its own."""


def publish(places: dict[Path, Path], destination: Path, *, keep: str | None = None) -> int:
    """Make `destination` hold just these files, each at its relative place, and its subfolder `keep`.

    Returns their size in bytes.
    """
    if (size := sum(path.stat().st_size for path in places)) > LIMIT_BYTES:
        raise InputError(f"the results take {size / 1e6:.0f} MB, and at most {LIMIT_BYTES / 1e6:.0f} may be published")
    for path, place in places.items():
        with replacing(destination / place) as partial:
            shutil.copyfile(path, partial)
    # Old files go only once all the new ones are there.
    for old in [path for path in destination.rglob("*") if path.is_file()]:
        if (place := old.relative_to(destination)) not in places.values() and place.parts[0] != keep:
            old.unlink()
    return size
