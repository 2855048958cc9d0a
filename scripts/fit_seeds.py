"""Fit one scenario of a question blind, under each of its noise seeds."""

from pathlib import Path

from sublens._util.checkpoints import job_checkpoint
from sublens._util.formats import QUESTION_FITS
from sublens._util.storage import write_json
from sublens.fitting.config._settings import Search
from sublens.simulation._scenario import Scenario
from sublens.studies._seeds import fit_seeds
from sublens.studies._settings import Marginal
from sublens.workflow._jobs import run


def main(
    scenario: Scenario, count: int, search: Search, marginal: Marginal | None, seed: int, output: Path, code: str
) -> None:
    settings = {"scenario": scenario.model_dump(mode="json"), "search": search.model_dump(), "seed": seed}
    checkpoint = job_checkpoint(output, code, settings)
    settings |= {"marginal": marginal and marginal.model_dump(), "code_hash": code}
    fits = fit_seeds(
        scenario, count=count, search=search, along=marginal, seed=seed, checkpoint=checkpoint, label=output.stem
    )
    write_json(output, settings | {"fits": fits}, QUESTION_FITS)


if __name__ == "__main__":
    run(main)
