"""Bring in the files of one lens of the survey, from a local folder or else an address, and check each one."""

from pathlib import Path

from sublens.errors import InputError
from sublens.workflow._fetching import fetch
from sublens.workflow._jobs import run


def main(checksums: dict[str, str], folder: str, address: str, destination: Path) -> None:
    if not (folder or address):
        raise InputError("survey: the catalogue has no address, so set survey.folder or survey.address")
    fetch(checksums, Path(folder).expanduser() if folder else address, destination)


if __name__ == "__main__":
    run(main)
