"""Stored results: NumPy archives and JSON, each with a format version, written atomically, never pickled."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from sublens._util.formats import RECORD, Content, Format, newest_version, split_version
from sublens._util.messages import naming
from sublens.errors import InputError


def partial_name(path: Path) -> Path:
    return path.with_name(f".partial-{path.name}")


@contextmanager
def naming_failures(path: Path) -> Iterator[None]:
    """A failure to write it under its partial name is reported under its own."""
    try:
        yield
    except OSError as error:
        if error.errno is None or error.filename not in (None, str(partial_name(path))):
            raise
        raise OSError(error.errno, error.strerror, str(path)) from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives a temporary name that becomes `path` only once the block has finished.

    It takes no care of what is there. A command writes among a user's files through `outputs`.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = partial_name(path)
    try:
        with naming_failures(path):
            yield partial
            with partial.open("rb+") as file:
                os.fsync(file.fileno())
            partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_bytes(path: Path, content: bytes) -> None:
    with replacing(path) as partial:
        partial.write_bytes(content)


def _opened(content: Any, path: Path, kind: Format | None) -> Content:
    with naming(path):
        return kind.upgraded(content) if kind else split_version(content, newest=newest_version(), kind="file")[1]


def write_json(path: Path, content: Content, kind: Format = RECORD) -> None:
    write_bytes(path, (json.dumps(kind.stamped(content), indent=1) + "\n").encode())


def read_json(path: Path, kind: Format | None = None) -> Content:
    """The content in today's version of `kind`, or with no `kind` as it was stored."""
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({error})") from None
    return _opened(content, path, kind)


def write_archive(path: Path, metadata: Content, arrays: dict[str, Any], kind: Format = RECORD) -> None:
    """An `.npz` file whose `metadata` entry is JSON text."""
    text = json.dumps(kind.stamped(metadata))
    with replacing(path) as partial, partial.open("wb") as file:
        np.savez_compressed(file, metadata=np.array(text), **arrays)


def read_archive(path: Path, kind: Format | None = None) -> tuple[Content, dict[str, np.ndarray]]:
    """The metadata and the arrays, in today's version of `kind`, or with no `kind` as they were stored."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            arrays = dict(archive)
        content = json.loads(str(arrays.pop("metadata"))) | {"entries": arrays}
    except Exception as error:  # Damage shows in a dozen ways, from zipfile, zlib and NumPy's header parser.
        raise InputError(f"{path}: not a whole sublens archive ({error!s:.80})") from None
    metadata = _opened(content, path, kind)
    return metadata, metadata.pop("entries")
