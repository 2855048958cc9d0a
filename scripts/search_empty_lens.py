"""Search blind for a subhalo in an image that has none."""

from pathlib import Path

from sublens.formats import EMPTY_SEARCH
from sublens.inference.search import search
from sublens.inference.settings import Search
from sublens.inversion.grids import guide_for, make_grid
from sublens.jobs import run
from sublens.scenario import Scenario
from sublens.storage import write_json


def main(scenario: Scenario, settings: Search, seed: int, noise: int, output: Path) -> None:
    bare = scenario.model.with_subhalos()
    observation = scenario.model_copy(update={"model": bare, "noise_seed": noise}).observe()
    found = search(guide_for(make_grid(observation, scenario.source)), scenario.bounds, settings, seed)
    summary = {"noise_seed": noise, "delta_ln_evidence": found.delta_ln_evidence}
    write_json(output, summary | {"best": found.modes[0].as_dict(), "no_subhalo": found.smooth.as_dict()}, EMPTY_SEARCH)


if __name__ == "__main__":
    run(main)
