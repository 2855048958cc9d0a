"""Sample one scenario's posterior on one grid, from the best mode of its blind search."""

import logging
from pathlib import Path

from sublens._util.checkpoints import job_checkpoint
from sublens._util.formats import SEARCH
from sublens._util.parallel import Workers
from sublens._util.storage import read_json
from sublens.fitting.chains._posteriors import sample_about
from sublens.fitting.likelihood._modes import Mode
from sublens.fitting.results._warnings import missing_radius_warnings
from sublens.sampling._settings import Sampling
from sublens.simulation._fitting import set_up_fit
from sublens.simulation._scenario import Scenario
from sublens.workflow._jobs import run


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
    prepared, plan = set_up_fit(scenario.on_grid(grid), scenario.read(image), seed=seed)
    mode = Mode.from_dict(read_json(modes, SEARCH)["modes"][0])
    checkpoint = job_checkpoint(output, code, prepared.dataset.digest(), scenario.model_dump())
    label = f"{image.stem}, {grid} grid"
    posterior = sample_about(
        prepared, plan, mode, scenario.distances, settings, workers=Workers(threads), checkpoint=checkpoint, label=label
    )
    posterior.save(output)
    log = logging.getLogger("sublens")
    log.log(
        logging.INFO if posterior.converged else logging.WARNING,
        "%s: %s, with R̂ %.3f and %.0f effective samples",
        label,
        "converged" if posterior.converged else "NOT converged within its budget",
        posterior.max_rhat,
        posterior.min_ess,
    )
    for warning in missing_radius_warnings(posterior):
        log.warning("%s: %s", label, warning)


if __name__ == "__main__":
    run(main)
