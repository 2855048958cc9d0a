"""Saves a long step's state, and gives it back only to the same step."""

import hashlib
import json
import logging
import time
from pathlib import Path
from typing import Any

import numpy as np

from sublens.errors import InputError
from sublens.storage import read_archive, write_archive

_SECONDS_BETWEEN_SAVES = 20.0
log = logging.getLogger(__name__)


def fingerprint(*parts: Any) -> str:
    """A digest of arrays and of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=np.ndarray.tolist).encode()).hexdigest()


class Checkpoint:
    """`identity` must change with the data, the settings and the code. With no path, nothing is kept."""

    def __init__(self, path: Path | None = None, identity: str = "") -> None:
        self.path, self._identity = path, identity
        self._saved_at = time.monotonic()

    def part(self, name: str, *details: Any) -> "Checkpoint":
        """The checkpoint of one stage of this step, which also depends on `details`."""
        path = self.path and self.path.with_name(f"{self.path.stem}.{name}.npz")
        return Checkpoint(path, fingerprint(self._identity, *details))

    def load(self) -> dict[str, np.ndarray] | None:
        if self.path is None or not self.path.exists():
            return None
        try:
            metadata, arrays = read_archive(self.path)
        except InputError as error:
            aside = self.path.replace(self.path.with_suffix(".damaged"))
            log.warning("%s; moved it to %s and starting afresh", error, aside.name)
            return None
        if metadata.get("identity") != self._identity:
            log.info("%s is from other data, settings or code; starting afresh", self.path)
            return None
        log.info("resuming from %s", self.path)
        return arrays

    @property
    def due(self) -> bool:
        return self.path is not None and time.monotonic() - self._saved_at > _SECONDS_BETWEEN_SAVES

    def save(self, **arrays: Any) -> None:
        if self.path is not None:
            write_archive(self.path, {"identity": self._identity}, arrays)
            self._saved_at = time.monotonic()
