"""Replace the published results of one study other than the paper."""

from pathlib import Path

from sublens._util.storage import write_json
from sublens.workflow._jobs import run
from sublens.workflow._publishing import publish


def main(files: list[Path], destination: Path, output: Path) -> None:
    folder = output.parent
    # Which files a population has depends on what could be inferred, so no rule can declare them.
    files += sorted(path for path in folder.glob("population/*") if path.is_file() and path not in files)
    places = {path: path.relative_to(folder.parent) for path in files}
    if folder.name == "ensemble":
        places = {path: Path(folder.name, path.name) for path in files}
    size = publish(places, destination)
    write_json(output, {"files": sorted(Path(*place.parts[1:]).as_posix() for place in places.values()), "bytes": size})


if __name__ == "__main__":
    run(main)
