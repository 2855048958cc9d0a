"""Brings in files whose checksums are known, from a local folder or over HTTP."""

import hashlib
import logging
import socket
import time
from email.utils import mktime_tz, parsedate_tz
from http import HTTPStatus
from http.client import HTTPException
from pathlib import Path
from urllib.error import HTTPError, URLError
from urllib.parse import quote
from urllib.request import urlopen

from sublens._util.storage import write_bytes
from sublens.errors import InputError

log = logging.getLogger(__name__)

_TIMEOUT_SECONDS = 30
# Among a hundred requests one may well meet a busy server or a dropped connection.
_PAUSES_SECONDS = (1.0, 5.0, 20.0)
_LONGEST_PAUSE_SECONDS = 600
_BUSY = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)


def _may_pass(error: Exception) -> bool:
    if isinstance(error, HTTPError):
        return error.code in _BUSY or error.code >= HTTPStatus.INTERNAL_SERVER_ERROR
    if isinstance(error, URLError):
        # No connection was made. One that is refused, or a name that is unknown, means no network or a wrong address.
        is_resolver_busy = isinstance(error.reason, socket.gaierror) and error.reason.errno == socket.EAI_AGAIN
        return is_resolver_busy or isinstance(error.reason, TimeoutError | ConnectionResetError)
    return not isinstance(error, ValueError)


def _pause_asked_for(error: Exception) -> float:
    """In seconds, by the server's Retry-After, which is either that number or a date (RFC 9110)."""
    asked = error.headers.get("Retry-After", "").strip() if isinstance(error, HTTPError) else ""
    if asked.isdecimal():
        return float(asked)
    return mktime_tz(date) - time.time() if (date := parsedate_tz(asked)) else 0.0


def _explained(error: Exception) -> str:
    if isinstance(error, HTTPError):
        return f"the server answers {error.code} {error.reason}"
    if isinstance(error, URLError):
        return f"cannot connect ({error.reason})"
    return f"the download failed ({error})"


def _download(url: str) -> bytes:
    pauses = iter(_PAUSES_SECONDS)
    while True:
        try:
            with urlopen(url, timeout=_TIMEOUT_SECONDS) as response:
                return bytes(response.read())
        except (OSError, HTTPException, ValueError) as error:
            if not _may_pass(error) or (pause := next(pauses, None)) is None:
                raise InputError(f"{url}: {_explained(error)}; survey.folder can name a local copy") from None
            if (pause := max(pause, _pause_asked_for(error))) > _LONGEST_PAUSE_SECONDS:
                raise InputError(f"{url}: {_explained(error)}, and asks for a wait of {pause:.0f} s") from None
            log.warning("%s: %s; trying again in %.0f s", url, _explained(error), pause)
            time.sleep(pause)


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def fetch(checksums: dict[str, str], origin: Path | str, destination: Path) -> None:
    """Copy each file, named by its path under `origin`, which is a folder or else an address.

    A file is written only once its SHA-256 is known to be right.
    """
    for name, expected in checksums.items():
        source = origin / name if isinstance(origin, Path) else f"{origin}/{quote(name)}"
        content = _read(source) if isinstance(source, Path) else _download(source)
        if (found := hashlib.sha256(content).hexdigest()) != expected:
            raise InputError(f"{source}: wrong checksum; its SHA-256 is {found}, and the catalogue has {expected}")
        write_bytes(destination / name, content)
        log.info("took %s", source)
