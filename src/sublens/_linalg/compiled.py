"""Compiles the kernels, and keeps them in a cache that concurrent jobs can share."""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core import caching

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


class _FileForEachSignature(caching.IndexDataCacheFile):
    """Numba lists a kernel's signatures in one index, where two processes that add to it can swap their code.

    A lock would let one suspended job stop all the others. So there is no index: each signature's code has a file
    that is named after it, and that appears whole or not at all.
    """

    def __init__(self, folder: str, kernel_name: str) -> None:
        super().__init__(folder, kernel_name, source_stamp=0)
        self._kernel_name = kernel_name

    def _name_of(self, key: Any) -> str:
        return f"{self._kernel_name}.{hashlib.sha256(repr(key).encode()).hexdigest()[:24]}.nbc"

    def save(self, key: Any, data: Any) -> None:
        self._save_data(self._name_of(key), (key, data))

    def load(self, key: Any) -> Any:
        try:
            stored_key, data = self._load_data(self._name_of(key))
        except FileNotFoundError:
            return None
        # Two types can have one name.
        return data if stored_key == key else None


class _AnyCopy(caching.UserProvidedCacheLocator):
    """A kernel's folder is named by the hash of its code. So another copy of that code, of any date, may share it."""

    @classmethod
    def get_suitable_cache_subpath(cls, py_file: str) -> str:
        # No version of numba or of Python can read another's kernels.
        return f"numba-{numba.__version__}-{sys.implementation.cache_tag}"

    def get_source_stamp(self) -> int:
        return 0


CACHE_FOLDER = _cache_folder()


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
        compiled = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=flags)(function)
    finally:
        config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES = theirs
    # With NUMBA_DISABLE_JIT the function comes back as it was.
    if source.is_file() and compiled is not function:
        cache = compiled._cache
        cache._cache_file = _FileForEachSignature(cache.cache_path, f"{source.stem}.{function.__name__}")
    return compiled
