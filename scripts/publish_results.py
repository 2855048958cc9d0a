"""Replace the published results with those of the full run of the paper."""

from pathlib import Path

from sublens._util.storage import write_json
from sublens.errors import InputError
from sublens.fitting.posterior import Posterior
from sublens.workflow._jobs import run
from sublens.workflow._publishing import publish


def main(paper: list[Path], record: Path, destination: Path, output: Path) -> None:
    for path in paper:
        if path.parent.name == "fits" and not Posterior.read(path).converged:
            raise InputError(f"{path} has not converged; raise runs.paper.sampling.max_steps and run again")
    places = {path: path.relative_to(record.parent) for path in [*paper, record]}
    size = publish(places, destination)
    write_json(output, {"files": sorted(place.as_posix() for place in places.values()), "bytes": size})


if __name__ == "__main__":
    run(main)
