"""Search one image blind, and list the modes found."""

from pathlib import Path

from sublens._util.checkpoints import job_checkpoint
from sublens._util.formats import SEARCH
from sublens._util.parallel import Workers
from sublens._util.storage import write_json
from sublens.fitting.config._settings import Search
from sublens.fitting.perturbers._search import search_image
from sublens.simulation._fitting import set_up_fit
from sublens.simulation._scenario import Scenario
from sublens.workflow._jobs import run


def main(scenario: Scenario, settings: Search, seed: int, image: Path, modes: Path, threads: int, code: str) -> None:
    prepared, plan = set_up_fit(scenario, scenario.read(image), search=settings, seed=seed)
    checkpoint = job_checkpoint(
        modes, code, prepared.dataset.digest(), scenario.model_dump(), settings.model_dump(), seed
    )
    label = f"{image.stem}: searching"
    decision = search_image(prepared, plan, workers=Workers(threads), checkpoint=checkpoint, label=label)
    write_json(
        modes, decision.result.as_dict() | {"threshold": decision.threshold, "detected": decision.detected}, SEARCH
    )


if __name__ == "__main__":
    run(main)
