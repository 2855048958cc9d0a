"""One-line messages for what has gone wrong."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sublens.errors import InputError


@contextmanager
def naming(origin: object) -> Iterator[None]:
    """Puts the file or key at fault before the message of any `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{origin}: {str(error).removeprefix(f'{origin}: ')}") from None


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


def described(error: OSError) -> str:
    """One line for a failure of the system's, such as a full disk."""
    return f"{error.filename or 'writing'}: {error.strerror or error}"


def ignore_failures_to_log() -> None:
    """On a full disk the log cannot be written either, and each of its lines would bring a traceback."""
    logging.raiseExceptions = False
