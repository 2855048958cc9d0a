"""One-line messages for what has gone wrong."""

import errno
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sublens.errors import InputError

_OF_A_WRONG_NAME = (errno.ENOENT, errno.ENOTDIR, errno.EISDIR, errno.ENAMETOOLONG, errno.EINVAL)


class Obstacle(InputError):
    """The input is sound, but something is in the way, such as another run. The same command may succeed later."""


@contextmanager
def naming(origin: object) -> Iterator[None]:
    """Puts the file or key at fault before the message of any `InputError`."""
    try:
        yield
    except InputError as error:
        kind = Obstacle if isinstance(error, Obstacle) else InputError
        raise kind(f"{origin}: {str(error).removeprefix(f'{origin}: ')}") from None


@contextmanager
def naming_warnings(origin: str) -> Iterator[None]:
    """Says in each of our warnings what it is about."""
    make = logging.getLogRecordFactory()

    def named(*arguments: Any, **keywords: Any) -> logging.LogRecord:
        record = make(*arguments, **keywords)
        if record.levelno == logging.WARNING and str(record.name).startswith("sublens"):
            record.msg, record.args = f"in {origin}, {record.getMessage()}", ()
        return record

    logging.setLogRecordFactory(named)
    try:
        yield
    finally:
        logging.setLogRecordFactory(make)


@contextmanager
def unwrapping_interrupts() -> Iterator[None]:
    """Numba turns a Ctrl-C that comes as a kernel returns into a `SystemError`, which would pass for a crash."""
    try:
        yield
    except SystemError as error:
        cause = error.__cause__
        while isinstance(cause, SystemError):
            cause = cause.__cause__
        if isinstance(cause, KeyboardInterrupt):
            raise KeyboardInterrupt from None
        raise


def may_pass(error: BaseException | None) -> bool:
    """Whether this failure, or one that led to it, lies with the machine or the moment, and not with the input."""
    while error is not None:
        # A library also raises OSError, with no number, for a file that is damaged.
        is_the_systems = isinstance(error, OSError) and error.errno not in (None, *_OF_A_WRONG_NAME)
        lacks_threads = isinstance(error, RuntimeError) and "start new thread" in str(error)
        if is_the_systems or lacks_threads or isinstance(error, Obstacle | MemoryError | ImportError):
            return True
        error = error.__context__
    return False


def described(error: OSError) -> str:
    """One line for a failure of the system's, such as a full disk."""
    return f"{error.filename or 'writing'}: {error.strerror or error}"


def ignore_failures_to_log() -> None:
    """On a full disk the log cannot be written either, and each of its lines would bring a traceback."""
    logging.raiseExceptions = False
