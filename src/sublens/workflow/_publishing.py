"""Copies results into the folder that is committed."""

import shutil
from pathlib import Path

from sublens._util.outputs import Output
from sublens.errors import InputError

LIMIT_BYTES = 40e6
QUESTIONS = "questions"
STUDIES = ("ensemble", "blind", QUESTIONS, "trust", "calibration", "survey")
"""Each is published on its own, in a subfolder of that name. All else in the folder is the paper's."""


def _study_of(place: Path) -> str:
    return place.parts[0] if place.parts[0] in STUDIES else "paper"


def publish(places: dict[Path, Path], destination: Path) -> int:
    """Copy these files, each to its place within `destination`. They replace all that their studies published before.

    Returns their size in bytes.
    """
    studies = set(map(_study_of, places.values()))
    present = {path.relative_to(destination): path for path in destination.rglob("[!.]*") if path.is_file()}
    size = sum(path.stat().st_size for path in places)
    total = size + sum(path.stat().st_size for place, path in present.items() if _study_of(place) not in studies)
    if total > LIMIT_BYTES:
        raise InputError(
            f"the results would take {total / 1e6:.0f} MB, and at most {LIMIT_BYTES / 1e6:.0f} may be published"
        )
    for study in sorted(studies):
        own = {path: place for path, place in places.items() if _study_of(place) == study}
        names = [place.as_posix() for place in own.values()]
        with Output(destination, study, unrecorded=names, remedy="restore it").writing() as new:
            for path, place in own.items():
                (new / place).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(path, new / place)
    return size
