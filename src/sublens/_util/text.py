"""Text files as people save them."""

import codecs
from pathlib import Path

from sublens.errors import InputError


def read_text(path: Path) -> str:
    """UTF-8, or UTF-16 with a byte-order mark. Any kind of line end becomes a newline."""
    try:
        raw = path.read_bytes()
        text = raw.decode("utf-16" if raw[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8-sig")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except UnicodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"{path}: not UTF-8 or UTF-16 text; save it as UTF-8")
    return text.replace("\r\n", "\n").replace("\r", "\n")
