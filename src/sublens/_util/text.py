"""Text files as people save them."""

import codecs
from pathlib import Path

from sublens.errors import InputError


def encoding_of(path: Path) -> str:
    """UTF-8, or UTF-16 with a byte-order mark."""
    with path.open("rb") as file:
        return "utf-16" if file.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8-sig"


def read_text(path: Path, most_characters: int = -1) -> str:
    """Any kind of line end becomes a newline."""
    try:
        with path.open(encoding=encoding_of(path)) as file:
            text = file.read(most_characters)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except UnicodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"{path}: not UTF-8 or UTF-16 text; save it as UTF-8")
    return text
