"""Text files, in UTF-8 or UTF-16 and with any line ends."""

import io
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from sublens._util.file_kinds import kind_of
from sublens.errors import InputError


@contextmanager
def opened_text(path: Path) -> Iterator[TextIO]:
    """Opens the file only once, so that it may be a pipe. Every kind of line end is read as a newline."""
    try:
        with path.open("rb") as raw, io.TextIOWrapper(raw, json.detect_encoding(raw.peek(4))) as file:
            yield file
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except UnicodeError:
        if kind := kind_of(path):
            raise InputError(f"{path}: its format is {kind}, and text is needed here") from None
        raise InputError(f"{path}: not UTF-8 or UTF-16 text; save it as UTF-8") from None


def read_text(path: Path, most_characters: int = -1) -> str:
    with opened_text(path) as file:
        if "\0" in (text := file.read(most_characters)):
            raise UnicodeError
        return text
