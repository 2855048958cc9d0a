"""Search one image blind, and list the modes found."""

from pathlib import Path

from sublens.formats import SEARCH
from sublens.inference.assembly import search_model
from sublens.inference.checkpoints import Checkpoint, fingerprint, journal_of
from sublens.inference.parallel import Workers
from sublens.inference.settings import Search
from sublens.inversion.grids import guide_for, make_grid
from sublens.jobs import run
from sublens.scenario import Scenario
from sublens.storage import write_json


def main(scenario: Scenario, settings: Search, seed: int, image: Path, modes: Path, threads: int, code: str) -> None:
    guide = guide_for(make_grid(scenario.read(image), scenario.source))
    identity = fingerprint(code, guide.observation.digest(), scenario.model_dump(), settings.model_dump(), seed)
    with journal_of(Checkpoint(modes.parents[1] / "checkpoints" / modes.name, identity), "search") as journal:
        label = f"{image.stem}: searching"
        found = search_model(
            guide, scenario.template, scenario.bounds, settings, seed, Workers(threads), label, None, journal
        )
    write_json(modes, found.as_dict(), SEARCH)


if __name__ == "__main__":
    run(main)
