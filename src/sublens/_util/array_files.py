"""Other programs' arrays, in NumPy's and HDF5's files. Nothing is unpickled."""

import math
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from sublens._util.file_kinds import HDF5, NUMPY, ZIP, kind_of
from sublens.errors import InputError

KINDS = (NUMPY, ZIP, HDF5)
_MOST_VALUES = 500_000_000


@dataclass(frozen=True, eq=False)
class StoredArray:
    """Its shape is known before it is read."""

    shape: tuple[int, ...]
    dtype: np.dtype
    _load: Callable[[], Any]
    attributes: dict[str, Any] = field(default_factory=dict)
    """In HDF5: its own, over those of its group."""

    @property
    def is_numeric(self) -> bool:
        return self.dtype.kind in "biuf"

    def read(self) -> np.ndarray:
        if math.prod(self.shape) > _MOST_VALUES:
            raise InputError(f"an array of shape {self.shape} is too large to read")
        return np.asarray(self._load())


def _in_numpys_format(opened: Callable[[], IO[bytes]]) -> StoredArray:
    with opened() as file:
        is_first = np.lib.format.read_magic(file) == (1, 0)
        shape, _, dtype = (np.lib.format.read_array_header_1_0 if is_first else np.lib.format.read_array_header_2_0)(
            file
        )

    def load() -> np.ndarray:
        with opened() as file:
            return np.lib.format.read_array(file, allow_pickle=False)

    return StoredArray(shape, dtype, load)


@contextmanager
def _opened(path: Path, kind: str | None) -> Iterator[dict[str, StoredArray]]:
    if kind == NUMPY:
        yield {"": _in_numpys_format(lambda: path.open("rb"))}
    elif kind == ZIP:
        with zipfile.ZipFile(path) as archive:
            names = [name for name in archive.namelist() if name.endswith(".npy")]
            if not names:
                raise InputError(f"{path}: it is a zip file, and holds no NumPy array; unpack it")
            yield {name.removesuffix(".npy"): _in_numpys_format(partial(archive.open, name)) for name in names}
    else:
        import h5py

        found = {}

        def note(name: str, entry: Any) -> None:
            if isinstance(entry, h5py.Dataset) and entry.shape is not None:
                attributes = {**entry.parent.attrs, **entry.attrs}
                found[name] = StoredArray(entry.shape, entry.dtype, partial(entry.__getitem__, ()), attributes)

        # Its lock would refuse a chain that is still growing, and fails on some clusters.
        with h5py.File(path, "r", locking=False) as file:
            file.visititems(note)
            yield found


@contextmanager
def arrays_in(path: Path) -> Iterator[dict[str, StoredArray]]:
    """By name, which for HDF5 is the whole path, and for a `.npy` file is empty. Read them inside the block."""
    kind = kind_of(path)
    try:
        with _opened(path, kind) as arrays:
            if kind != HDF5:
                arrays = {name: array for name, array in arrays.items() if not array.dtype.hasobject}
                if not arrays:
                    raise InputError(f"{path}: it holds pickled objects, which are never opened; save plain arrays")
            yield arrays
    except InputError:
        raise
    except (OSError, ValueError, EOFError, RuntimeError, SyntaxError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path}: not a whole {kind} file ({error!s:.80})") from None
