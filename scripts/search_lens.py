"""Search one image blind, and list the modes found."""

from pathlib import Path

from sublens.inference.parallel import Workers
from sublens.inference.search import search
from sublens.inference.settings import Search
from sublens.inversion.grids import guide_for, make_grid
from sublens.jobs import run
from sublens.scenario import Scenario
from sublens.storage import write_json


def main(scenario: Scenario, settings: Search, seed: int, image: Path, modes: Path, threads: int) -> None:
    guide = guide_for(make_grid(scenario.read(image), scenario.source))
    found = search(guide, scenario.bounds, settings, seed, Workers(threads), f"{image.stem}: searching")
    write_json(modes, found.as_dict())


if __name__ == "__main__":
    run(main)
