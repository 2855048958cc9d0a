"""The one exception that stands for a user's mistake."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Bad input. The message is one line that names the cause, and commands show it with no traceback."""

    def __str__(self) -> str:
        # A key or a file name that is quoted in it may hold a line break.
        return " ".join(super().__str__().splitlines())


@contextmanager
def naming(origin: object) -> Iterator[None]:
    """Puts the file at fault before any such message."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None


def described(error: OSError) -> str:
    """One line for a failure of the system's, such as a full disk."""
    return f"{error.filename or 'writing'}: {error.strerror or error}"
