"""Fit one scenario under one noise seed."""

from pathlib import Path

from sublens._util.checkpoints import job_checkpoint
from sublens._util.formats import REALISATION, SEARCH
from sublens._util.storage import read_json, write_json
from sublens.fitting.config._settings import Search
from sublens.fitting.likelihood._modes import Mode
from sublens.sampling._settings import Sampling
from sublens.simulation._scenario import Scenario
from sublens.studies._ensemble import fit_realisation
from sublens.workflow._jobs import run


def main(
    scenario: Scenario,
    search: Search,
    settings: Sampling,
    seed: int,
    grid: str,
    noise: str,
    modes: Path,
    output: Path,
    code: str,
) -> None:
    scenario = (scenario if noise == "own" else scenario.with_noise_seed(int(noise))).on_grid(grid)
    start = Mode.from_dict(read_json(modes, SEARCH)["modes"][0])
    checkpoint = job_checkpoint(output, code, scenario.model_dump(), search.model_dump(), start.as_dict(), seed)
    fit = fit_realisation(scenario, start, search, settings, seed=seed, checkpoint=checkpoint)
    write_json(output, {"scenario": modes.stem, "grid": grid, "noise_seed": noise} | fit, REALISATION)


if __name__ == "__main__":
    run(main)
