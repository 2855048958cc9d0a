"""Fit one scenario of a question blind, under each of its noise seeds."""

from pathlib import Path

from sublens.formats import QUESTION_FITS
from sublens.inference.checkpoints import Checkpoint, fingerprint
from sublens.inference.settings import Search
from sublens.jobs import run
from sublens.scenario import Scenario
from sublens.storage import write_json
from sublens.studies.seeds import fit_seeds
from sublens.studies.settings import Marginal


def main(
    scenario: Scenario, count: int, search: Search, marginal: Marginal | None, seed: int, output: Path, code: str
) -> None:
    settings = {"scenario": scenario.model_dump(mode="json"), "search": search.model_dump(), "seed": seed}
    checkpoint = Checkpoint(output.parents[1] / "checkpoints" / f"{output.stem}.npz", fingerprint(code, settings))
    settings |= {"marginal": marginal and marginal.model_dump(), "code_hash": code}
    write_json(
        output,
        settings | {"fits": fit_seeds(scenario, count, search, marginal, seed, checkpoint, output.stem)},
        QUESTION_FITS,
    )


if __name__ == "__main__":
    run(main)
