"""Keeps two runs out of one folder. The system drops these locks when a process dies, however it dies."""

import logging
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from sublens.errors import InputError

log = logging.getLogger(__name__)


def hold_lock(path: Path, refusal: str | None = None) -> AbstractContextManager[Any]:
    """Take the lock, until the result is left or dropped. If it is taken, refuse with `refusal`, or with none, wait."""
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        return FileLock(path).acquire(blocking=refusal is None)
    except Timeout:
        raise InputError(refusal) from None
    except NotImplementedError:
        log.warning("%s is on a file system without locks, so nothing stops a second run there", path.parent)
        return nullcontext()
