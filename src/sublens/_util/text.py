"""Text files as people save them."""

import codecs
import io
from pathlib import Path

from sublens._util.file_kinds import kind_of
from sublens.errors import InputError


def _encoding(first_bytes: bytes) -> str:
    """UTF-8, or UTF-16 with a byte-order mark."""
    return "utf-16" if first_bytes.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"


def encoding_of(path: Path) -> str:
    with path.open("rb") as file:
        return _encoding(file.read(2))


def read_text(path: Path, most_characters: int = -1) -> str:
    """Any kind of line end becomes a newline."""
    try:
        # A pipe can be opened and read only once.
        with path.open("rb") as raw, io.TextIOWrapper(raw, _encoding(raw.peek(2))) as file:
            text = file.read(most_characters)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except UnicodeError:
        text = "\0"
    if "\0" in text:
        if kind := kind_of(path):
            raise InputError(f"{path}: its format is {kind}, and text is needed here")
        raise InputError(f"{path}: not UTF-8 or UTF-16 text; save it as UTF-8")
    return text
