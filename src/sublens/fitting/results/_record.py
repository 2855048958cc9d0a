"""A fit's `lens_file.json`: the settings and the data from which it was made."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from sublens._util.digests import sha256_of
from sublens._util.file_kinds import split_extension
from sublens._util.formats import LENS_FILE
from sublens._util.storage import read_json
from sublens._util.validation import validate
from sublens.errors import InputError
from sublens.fitting.config._lens_file import SAMPLING_KEYS, LensFile, read_lens_file, validated_lens_file
from sublens.fitting.results._file_names import RECORD


def _digests(settings: LensFile, folder: Path) -> dict[str, str]:
    paths = {name: folder / name for name in settings.data_files()}
    return {name: sha256_of(path) for name, path in paths.items() if path.is_file() or path.is_dir()}


def record_of(out: Path, settings: LensFile, folder: Path, name: str) -> dict[str, Any]:
    """Builds a fit's record. It locates the data relative to `out` first, so that both may be moved together."""
    folders = [os.path.relpath(folder.resolve(), out.resolve()), str(folder.resolve())]
    digests = _digests(settings, folder)
    stated = settings.model_dump(mode="json", exclude_unset=True)
    return {"name": name, "folders": folders, "files": list(digests), "sha256": digests, "settings": stated}


def stored_record(out: Path) -> dict[str, Any] | None:
    """Returns the fit's record, or None for a fit of format 1, which has none."""
    return read_json(out / RECORD, LENS_FILE) if (out / RECORD).exists() else None


def lens_file_of(out: Path, given: Path | None = None) -> tuple[LensFile, Path, str]:
    """Returns the settings of the fit in `out`, the folder of its data, and the lens's name."""
    if given:
        return read_lens_file(given), given.parent, given.stem
    if (record := stored_record(out)) is None:
        raise InputError(f"{out}: this fit does not record its lens file; name that with --lens-file")
    for folder in (out / name for name in record["folders"]):
        if all((folder / name).exists() for name in record["files"]):
            return validated_lens_file(record["settings"], out / RECORD, folder), folder, record["name"]
    raise InputError(f"{out}: the fit's data are no longer in {folder}; name its lens file with --lens-file")


def _flattened(content: Any, files: list[str], key: str = "") -> Iterator[tuple[str, Any]]:
    """Yields each setting under its dotted key. A file may have moved, so only its extension's name is kept."""
    if isinstance(content, dict | list):
        for name, part in content.items() if isinstance(content, dict) else enumerate(content):
            yield from _flattened(part, files, f"{key}.{name}".lstrip("."))
    elif isinstance(content, str) and split_extension(content)[0] in files:
        yield key, ("a file", split_extension(content)[1])
    else:
        yield key, content


def check_matches_record(record: dict[str, Any], settings: LensFile, folder: Path) -> None:
    """Refuses a lens file whose settings or files are not those of the record."""
    then, now = (
        dict(_flattened(each.model_dump(mode="json", exclude=SAMPLING_KEYS), each.data_files()))
        for each in (validate(LensFile, record["settings"], RECORD), settings)
    )
    if changed := [key for key in then | now if then.get(key) != now.get(key)]:
        raise InputError(f"the lens file's {changed[0]} is not that of the fit; name the right one, or fit again")
    if "sha256" in record:
        recorded = iter(record["sha256"].values())
        for name, digest in _digests(settings, folder).items():
            if digest != next(recorded, None):
                raise InputError(f"{folder / name} is not the file that was fitted; name the right one, or fit again")


def _cutouts_overlap(one: dict[str, Any] | None, other: dict[str, Any] | None) -> bool:
    """Whether the second cut-out's centre lies in the first. None stands for the whole frame."""
    return not (one and other) or all(one[axis][0] <= sum(other[axis]) / 2 <= one[axis][1] for axis in one)


def _data_identities(record: dict[str, Any]) -> Iterator[tuple[set[Any], dict[str, Any] | None]]:
    """Yields the path and the checksum that identify each image or file of visibilities, and its cut-out."""
    stated = record["settings"]
    for band in stated.get("bands", {}).values() or [stated]:
        names = band.get("visibilities") or [band.get("image") or band.get("dirty_image")]
        for file, part in map(split_extension, filter(None, names)):
            # Data that were made again have the same path. With other redshifts too, they are surely another lens's.
            path = (Path(record["folders"][-1], file).resolve(), str(stated.get("redshifts")))
            yield {(mark, part) for mark in (path, record.get("sha256", {}).get(file)) if mark}, band.get("cutout")


def describe_same_lens(then: dict[str, Any], now: dict[str, Any]) -> bool:
    """Whether two records fit the same part of the same data, even if those were moved or made again."""
    return any(
        ours & theirs and _cutouts_overlap(cutout, other)
        for ours, cutout in _data_identities(then)
        for theirs, other in _data_identities(now)
    )
