"""Compiles the kernels, and keeps them in a cache that concurrent jobs can share."""

import logging
import os
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core import caching, event

from sublens._util.code_hash import code_hash
from sublens._util.locking import has_locks, hold_lock

log = logging.getLogger(__name__)


def _on_this_machine(name: str) -> Path:
    """The cache holds code, so only a folder that is the user's alone will do."""
    own = Path(tempfile.gettempdir(), f"sublens-{os.getuid()}")
    own.mkdir(mode=0o700, exist_ok=True)
    status = own.lstat()
    if status.st_uid != os.getuid() or status.st_mode & 0o077 or not has_locks(own):
        raise PermissionError(own)
    (own / name).mkdir(exist_ok=True)
    return own / name


def _cache_folder() -> Path:
    """The user's, or a temporary one if that cannot be written or locked. Code with bounds checking is kept apart."""
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("sublens")
    folder = Path(root) / f"kernels{os.environ.get('NUMBA_BOUNDSCHECK', '')}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if has_locks(folder):
            return folder
        log.warning("%s is on a file system without locks, so kernels are compiled into a temporary folder", root)
        return _on_this_machine(folder.name)
    except OSError:
        return Path(tempfile.mkdtemp(prefix="sublens-"))


class _OneProcessCompiles(event.Listener):
    """Numba's cache index has no lock: two processes that add different signatures can swap their code."""

    def __init__(self, path: Path) -> None:
        self._path, self._thread = path, threading.local()
        self._is_needed = has_locks(path.parent)

    def on_start(self, _: event.Event) -> None:
        """A kernel compiles those that it calls, so only the outermost takes the lock."""
        held = vars(self._thread).setdefault("held", [])
        held.append(hold_lock(self._path) if self._is_needed and not held else None)

    def on_end(self, _: event.Event) -> None:
        if lock := self._thread.held.pop():
            lock.close()


class _AnyCopy(caching.UserProvidedCacheLocator):
    """A kernel's folder is named by the hash of its code. So another copy of that code, of any date, may share it."""

    @classmethod
    def get_suitable_cache_subpath(cls, py_file: str) -> str:
        # Each version of numba would overwrite the others' kernels.
        return f"numba-{numba.__version__}"

    def get_source_stamp(self) -> int:
        return 0


CACHE_FOLDER = _cache_folder()
event.register("numba:compiler_lock", _OneProcessCompiles(CACHE_FOLDER / "lock"))


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use. Kernels release the GIL, so threads can evaluate lenses side by side."""
    # Numba checks only a kernel's own file, though it builds in kernels and constants from any that it imports.
    source = Path(function.__code__.co_filename)
    folder = CACHE_FOLDER / code_hash(source) if source.is_file() else CACHE_FOLDER
    config: Any = numba.config
    theirs = config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES
    config.CACHE_DIR = str(folder)
    if source.is_file():
        config.CACHE_LOCATOR_CLASSES = f"{__name__}.{_AnyCopy.__name__}"
    try:
        # Sums may be reordered and fused, which vectorises them; tests for NaN and infinity still hold.
        flags = {"contract", "reassoc", "arcp", "nsz"}
        return numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=flags)(function)
    finally:
        config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES = theirs
