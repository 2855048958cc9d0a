"""Tells whether a file is still the one that it was."""

import hashlib
from pathlib import Path


def sha256_of(path: Path) -> str:
    """Of a file, or of a folder such as a Measurement Set, whose locks change whenever it is read."""
    if path.is_dir():
        parts = (sha256_of(each) for each in sorted(path.iterdir()) if each.name != "table.lock")
        return hashlib.sha256("".join(parts).encode()).hexdigest()
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
