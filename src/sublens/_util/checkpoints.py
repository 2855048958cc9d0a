"""Saves a long step's state, and gives it back only to the same step."""

import hashlib
import json
import logging
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from sublens._util.formats import CHECKPOINT
from sublens._util.storage import read_archive, write_archive
from sublens.errors import InputError

log = logging.getLogger(__name__)


def fingerprint(*parts: Any) -> str:
    """A digest of arrays and of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=np.ndarray.tolist).encode()).hexdigest()


def _seconds_between_saves() -> float:
    try:
        return float(given := os.environ.get("SUBLENS_CHECKPOINT_SECONDS", "20"))
    except ValueError:
        raise InputError(f"SUBLENS_CHECKPOINT_SECONDS must be a number (got {given!r})") from None


class Checkpoint:
    """`identity` must change with the data, the settings and the code. With no path, nothing is kept.

    A `quiet` one is a mere cache. It reports no resuming, and is never due, so only its owner's `save` writes it.
    """

    def __init__(self, path: Path | None = None, identity: str = "", *, quiet: bool = False) -> None:
        self.path, self._identity, self._quiet = path, identity, quiet or path is None
        self._saved_at, self._interval = time.monotonic(), _seconds_between_saves() if path else 0.0

    def part(self, name: str, *details: Any) -> "Checkpoint":
        """The checkpoint of one stage of this step, which also depends on `details`."""
        path = self.path and self.path.with_name(f"{self.path.stem}.{name}.npz")
        return Checkpoint(path, fingerprint(self._identity, *details))

    def load(self) -> dict[str, np.ndarray] | None:
        if self.path is None or not self.path.exists():
            return None
        try:
            metadata, arrays = read_archive(self.path, CHECKPOINT)
            # Each entry has a checksum, but the zip file's list of them has none.
            if missing := set(metadata.get("arrays", ())) - set(arrays):
                raise InputError(f"{self.path}: has lost its {min(missing)}")
        except InputError as error:
            aside = self.path.replace(self.path.with_suffix(".damaged"))
            log.warning("%s; moved it to %s and starting afresh", error, aside.name)
            return None
        level = logging.DEBUG if self._quiet else logging.INFO
        if metadata.get("identity") != self._identity:
            log.log(level, "%s is from other data, settings or code; starting afresh", self.path)
            return None
        log.log(level, "resuming from %s", self.path)
        return arrays

    @property
    def due(self) -> bool:
        return not self._quiet and time.monotonic() - self._saved_at > self._interval

    def save(self, **arrays: Any) -> None:
        if self.path is not None:
            write_archive(self.path, {"identity": self._identity, "arrays": list(arrays)}, arrays, CHECKPOINT)
            self._saved_at = time.monotonic()


def job_checkpoint(output: Path, *identity: Any) -> Checkpoint:
    """The checkpoint of the workflow's job that writes `output`. No rule declares it, so that it survives a kill."""
    return Checkpoint(output.parents[1] / "checkpoints" / f"{output.stem}.npz", fingerprint(*identity))


class StepCache:
    """The results of a stage's many small steps. Run again, the stage reuses them, and so goes on where it stopped."""

    def __init__(self, checkpoint: Checkpoint) -> None:
        self._checkpoint, self._lock, self._unsaved = checkpoint, threading.Lock(), False
        saved = self._checkpoint.load()
        self._entries: dict[str, str] = json.loads(saved["entries"].tobytes()) if saved else {}

    def remember(self, work: Callable[[], Any], *key: Any) -> Any:
        """What `work` returns, which JSON must be able to hold. `key` is all that it depends on within the stage."""
        if self._checkpoint.path is None:
            return work()
        if (digest := fingerprint(*key)[:24]) not in self._entries:
            result = json.dumps(work(), default=np.ndarray.tolist)
            with self._lock:
                self._entries[digest], self._unsaved = result, True
            if self._checkpoint.due:
                self.save()
        return json.loads(self._entries[digest])

    def save(self) -> None:
        with self._lock:
            if self._unsaved:
                self._checkpoint.save(entries=np.frombuffer(json.dumps(self._entries).encode(), np.uint8))
                self._unsaved = False


NO_CACHE = StepCache(Checkpoint())


@contextmanager
def stage_cache(checkpoint: Checkpoint | None, name: str, *details: Any) -> Iterator[StepCache]:
    """The cache of one stage, saved when the stage ends, however it ends."""
    cache = StepCache((checkpoint or Checkpoint()).part(name, *details))
    try:
        yield cache
    finally:
        cache.save()
