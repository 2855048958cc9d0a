"""Write one image of a situation in which m̃ is to be tested, as `sublens simulate` writes a scenario's."""

from pathlib import Path
from typing import Any

from sublens.simulation._lens_folder import stated_mask, write_lens
from sublens.simulation._scenario import Scenario
from sublens.workflow._jobs import run


def main(scenario: Scenario, noise: int, settings: dict[str, Any], output: Path) -> None:
    write_lens(scenario.with_noise_seed(noise), output.parent, stated_mask(scenario) | settings)


if __name__ == "__main__":
    run(main)
