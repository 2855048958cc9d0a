"""Fit one scenario of a question blind, under each of its noise seeds."""

from pathlib import Path

from sublens.inference.checkpoints import Checkpoint, fingerprint
from sublens.inference.settings import Sampling, Search
from sublens.jobs import run
from sublens.scenario import Scenario
from sublens.storage import write_json
from sublens.studies.seeds import fit_seeds


def main(
    scenario: Scenario, count: int, search: Search, sampling: Sampling | None, seed: int, output: Path, code: str
) -> None:
    settings = {"scenario": scenario.model_dump(mode="json"), "search": search.model_dump(), "seed": seed}
    settings |= {"sampling": sampling and sampling.model_dump(), "code_hash": code}
    checkpoint = Checkpoint(output.parents[1] / "checkpoints" / f"{output.stem}.npz", fingerprint(settings))
    write_json(output, settings | {"fits": fit_seeds(scenario, count, search, sampling, seed, checkpoint, output.stem)})


if __name__ == "__main__":
    run(main)
