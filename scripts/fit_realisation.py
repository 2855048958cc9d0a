"""Fit one scenario under one noise seed, with short chains. The start is the blind fit to its own noise."""

from pathlib import Path

from sublens.formats import REALISATION, SEARCH
from sublens.inference.checkpoints import Checkpoint, fingerprint
from sublens.inference.fit import fit
from sublens.inference.modes import Mode, refine
from sublens.inference.settings import Sampling
from sublens.inversion.grids import guide_for, make_grid
from sublens.jobs import run
from sublens.posterior import QUANTILES
from sublens.scenario import Scenario
from sublens.storage import read_json, write_json


def main(
    scenario: Scenario, settings: Sampling, seed: int, grid: str, noise: str, modes: Path, output: Path, code: str
) -> None:
    if noise != "own":
        scenario = scenario.model_copy(update={"noise_seed": int(noise)})
    inverter = make_grid(scenario.observe(), scenario.source.model_copy(update={"grid": grid}))
    guide, start = guide_for(inverter), Mode.from_dict(read_json(modes, SEARCH)["modes"][0])
    mode = refine(guide, start.lens, start.regularization, scenario.bounds)
    checkpoint = Checkpoint(output.parents[1] / "checkpoints" / output.name, fingerprint(code, scenario.model_dump()))
    posterior = fit(inverter, guide, mode, scenario.bounds, scenario.distances, settings, seed, checkpoint=checkpoint)
    summary = {"scenario": modes.stem, "grid": grid, "noise_seed": noise, "min_ess": posterior.min_ess}
    write_json(
        output,
        summary | {"levels": QUANTILES, "quantiles": {name: posterior.quantiles(name) for name in posterior.samples}},
        REALISATION,
    )


if __name__ == "__main__":
    run(main)
