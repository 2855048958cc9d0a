"""Compiles the kernels, and keeps them in a cache that concurrent jobs can share."""

import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import platformdirs
from filelock import FileLock
from numba.core import event

from sublens._util.code_hash import code_hash


def _cache_folder() -> Path:
    """The user's, or a temporary one if that cannot be written. Code with bounds checking is kept apart."""
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("sublens")
    folder = Path(root) / f"kernels{os.environ.get('NUMBA_BOUNDSCHECK', '')}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return Path(tempfile.mkdtemp(prefix="sublens-"))
    return folder


class _OneProcessCompiles(event.Listener):
    """Numba's cache index has no lock: two processes that add different signatures can swap their code."""

    def __init__(self, path: Path) -> None:
        self._lock = FileLock(path)

    def on_start(self, _: event.Event) -> None:
        self._lock.acquire()

    def on_end(self, _: event.Event) -> None:
        self._lock.release()


CACHE_FOLDER = _cache_folder()
event.register("numba:compiler_lock", _OneProcessCompiles(CACHE_FOLDER / "lock"))


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use. Kernels release the GIL, so threads can evaluate lenses side by side."""
    # Numba checks only a kernel's own file, though it builds in kernels and constants from any that it imports.
    source = Path(function.__code__.co_filename)
    folder = CACHE_FOLDER / code_hash(source) if source.is_file() else CACHE_FOLDER
    config: Any = numba.config
    theirs, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        # Sums may be reordered and fused, which vectorises them; tests for NaN and infinity still hold.
        flags = {"contract", "reassoc", "arcp", "nsz"}
        return numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=flags)(function)
    finally:
        config.CACHE_DIR = theirs
