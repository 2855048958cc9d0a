"""Run the search and the decision of `sublens fit` on an image that has no subhalo."""

from pathlib import Path

from sublens._util.formats import EMPTY_SEARCH
from sublens._util.storage import write_json
from sublens.fitting.config._settings import Search
from sublens.simulation._scenario import Scenario
from sublens.studies._ensemble import search_empty_lens
from sublens.workflow._jobs import run


def main(scenario: Scenario, settings: Search, seed: int, noise: int, output: Path) -> None:
    write_json(output, search_empty_lens(scenario, settings, seed=seed, noise_seed=noise), EMPTY_SEARCH)


if __name__ == "__main__":
    run(main)
