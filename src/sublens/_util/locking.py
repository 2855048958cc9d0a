"""Keeps two runs out of one folder. The system drops these locks when a process dies, however it dies.

They are `flock`'s own. A marker file in their place would outlive a kill, and stop the next run for ever.
"""

import errno
import fcntl
import logging
from pathlib import Path
from typing import IO

from sublens._util.messages import Obstacle

log = logging.getLogger(__name__)

# Lustre without its flock option gives the first, and NFS without its lock daemon the second.
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL)


def _lock(file: IO[bytes], *, wait: bool) -> bool:
    """False if the file system has no locks."""
    try:
        fcntl.flock(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
    except OSError as error:
        if error.errno in _NO_LOCKS:
            return False
        raise
    return True


def hold_lock(path: Path, refusal: str | None = None) -> IO[bytes]:
    """Take the lock, until the result is left or closed. If it is taken, refuse with `refusal`, or with none, wait."""
    path.parent.mkdir(parents=True, exist_ok=True)
    file = path.open("ab")
    try:
        try:
            is_locked = _lock(file, wait=False)
        except BlockingIOError:
            if refusal:
                raise Obstacle(refusal) from None
            log.warning("waiting for another job, which holds %s", path)
            is_locked = _lock(file, wait=True)
    except BaseException:
        file.close()
        raise
    if not is_locked:
        log.warning("%s is on a file system without locks, so nothing stops a second run there", path.parent)
    return file
