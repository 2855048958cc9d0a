"""The one exception that stands for a user's mistake."""

__all__ = ["InputError"]


class InputError(ValueError):
    """Bad input. The message is one line that names the cause, and commands show it with no traceback."""

    def __str__(self) -> str:
        # A key or a file name that is quoted in it may hold a line break.
        return " ".join(super().__str__().splitlines())
