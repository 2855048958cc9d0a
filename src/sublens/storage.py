"""Stored results: NumPy archives and JSON, each with a format version, written atomically, never pickled."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from sublens.errors import InputError

FORMAT_VERSION = 1


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives a temporary name that becomes `path` only once the block has finished."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".partial-{path.name}")
    try:
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        if error.errno is None or error.filename not in (None, str(partial)):
            raise
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        partial.unlink(missing_ok=True)


def write_bytes(path: Path, content: bytes) -> None:
    with replacing(path) as partial:
        partial.write_bytes(content)


def _checked(content: Any, path: Path) -> dict[str, Any]:
    version = content.pop("format_version", None) if isinstance(content, dict) else None
    if version != FORMAT_VERSION:
        raise InputError(f"{path}: format version {version}, but this sublens reads version {FORMAT_VERSION}")
    return content


def write_json(path: Path, content: dict[str, Any]) -> None:
    write_bytes(path, (json.dumps({"format_version": FORMAT_VERSION, **content}, indent=1) + "\n").encode())


def read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({error})") from None
    return _checked(content, path)


def write_archive(path: Path, metadata: dict[str, Any], arrays: dict[str, Any]) -> None:
    """An `.npz` file whose `metadata` entry is JSON text."""
    text = json.dumps({"format_version": FORMAT_VERSION, **metadata})
    with replacing(path) as partial, partial.open("wb") as file:
        np.savez_compressed(file, metadata=np.array(text), **arrays)


def read_archive(path: Path) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            arrays = dict(archive)
        metadata = json.loads(str(arrays.pop("metadata")))
    except Exception as error:  # Damage shows in a dozen ways, from zipfile, zlib and NumPy's header parser.
        raise InputError(f"{path}: not a whole sublens archive ({error!s:.80})") from None
    return _checked(metadata, path), arrays
