"""Sample one scenario's posterior on one grid, from the best mode of its blind search."""

import logging
from pathlib import Path

from sublens.formats import SEARCH
from sublens.inference.checkpoints import Checkpoint, fingerprint
from sublens.inference.fit import fit
from sublens.inference.modes import Mode
from sublens.inference.parallel import Workers
from sublens.inference.settings import Sampling
from sublens.inversion.grids import guide_for, make_grid
from sublens.jobs import run
from sublens.scenario import Scenario
from sublens.storage import read_json


def main(
    scenario: Scenario,
    settings: Sampling,
    seed: int,
    grid: str,
    image: Path,
    modes: Path,
    output: Path,
    threads: int,
    code: str,
) -> None:
    observation = scenario.read(image)
    inverter = make_grid(observation, scenario.source.model_copy(update={"grid": grid}))
    mode = Mode.from_dict(read_json(modes, SEARCH)["modes"][0])
    identity = fingerprint(code, observation.digest(), scenario.model_dump())
    checkpoint = Checkpoint(output.parents[1] / "checkpoints" / output.name, identity)
    label = f"{image.stem}, {grid} grid"
    posterior = fit(
        inverter,
        guide_for(inverter),
        mode,
        scenario.bounds,
        scenario.distances,
        settings,
        seed,
        Workers(threads),
        checkpoint,
        label,
    )
    posterior.save(output)
    logging.getLogger("sublens").log(
        logging.INFO if posterior.converged else logging.WARNING,
        "%s: %s, with R̂ %.3f and %.0f effective samples",
        label,
        "converged" if posterior.converged else "NOT converged within its budget",
        posterior.max_rhat,
        posterior.min_ess,
    )


if __name__ == "__main__":
    run(main)
