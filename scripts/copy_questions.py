"""Replace the published answers to the open questions."""

from pathlib import Path

from sublens._util.storage import write_json
from sublens.workflow._jobs import run
from sublens.workflow._publishing import QUESTIONS, publish


def main(files: list[Path], destination: Path, output: Path) -> None:
    places = {path: path.relative_to(output.parent) for path in files}
    size = publish(places, destination / QUESTIONS)
    write_json(output, {"files": sorted(place.as_posix() for place in places.values()), "bytes": size})


if __name__ == "__main__":
    run(main)
