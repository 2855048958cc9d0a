"""The one exception that stands for a user's mistake."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Bad input. The message is one line that names the cause, and commands show it with no traceback."""


@contextmanager
def naming(origin: object) -> Iterator[None]:
    """Puts the file at fault before any such message."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None
