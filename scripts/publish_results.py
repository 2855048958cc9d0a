"""Replace the published results with those of the full run and the ensemble."""

import shutil
from pathlib import Path

from sublens.errors import InputError
from sublens.jobs import run
from sublens.posterior import Posterior
from sublens.storage import write_json

LIMIT_BYTES = 25e6


def main(paper: list[Path], ensemble: list[Path], record: Path, destination: Path, output: Path) -> None:
    for path in paper:
        if path.parent.name == "fits" and not Posterior.read(path).converged:
            raise InputError(f"{path} has not converged; raise runs.paper.sampling.max_steps and run again")
    places = {path: path.relative_to(record.parent) for path in [*paper, record]}
    places |= {path: Path("ensemble", path.name) for path in ensemble}
    if (size := sum(path.stat().st_size for path in places)) > LIMIT_BYTES:
        raise InputError(f"the results take {size / 1e6:.0f} MB, and at most {LIMIT_BYTES / 1e6:.0f} may be published")
    # The old folder goes only once the new one is whole.
    staged = destination.with_name(".publishing")
    shutil.rmtree(staged, ignore_errors=True)
    for path, place in places.items():
        (staged / place).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, staged / place)
    shutil.rmtree(destination, ignore_errors=True)
    staged.rename(destination)
    write_json(output, {"files": sorted(place.as_posix() for place in places.values()), "bytes": size})


if __name__ == "__main__":
    run(main)
