"""Replace the published results of one study."""

from pathlib import Path

from sublens._util.storage import write_json
from sublens.errors import InputError
from sublens.fitting.posterior import Posterior
from sublens.workflow._jobs import run
from sublens.workflow._publishing import publish


def main(files: list[Path], destination: Path, output: Path) -> None:
    folder, study = output.parent, output.parent.name
    for path in files:
        if path.match("fits/*.npz") and not Posterior.read(path).converged:
            raise InputError(f"{path} has not converged; raise runs.paper.sampling.max_steps and run again")
    # Which files a population has depends on what could be inferred, so no rule can declare them.
    files += sorted(path for path in folder.glob("population/*") if path.is_file() and path not in files)
    names = {path: Path(path.name) if study == "ensemble" else path.relative_to(folder) for path in files}
    size = publish({path: name if study == "paper" else study / name for path, name in names.items()}, destination)
    write_json(output, {"files": sorted(name.as_posix() for name in names.values()), "bytes": size})


if __name__ == "__main__":
    run(main)
