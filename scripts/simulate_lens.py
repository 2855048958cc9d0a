"""Write one lens of a study into the folder `output`, as `sublens simulate` writes a scenario's."""

from pathlib import Path
from typing import Any

from sublens.simulation._lens_folder import stated_mask, write_lens
from sublens.simulation._random_lenses import Kind, random_lens
from sublens.simulation._scenario import Scenario
from sublens.simulation.interferometer import Interferometer
from sublens.studies._scan_points import scenario_at
from sublens.studies._settings import OtherScan
from sublens.workflow._jobs import run_one_of


def simulate_random_lens(
    kind: Kind, number: int, seed: int, interferometer: Interferometer | None, settings: dict[str, Any], output: Path
) -> None:
    """One of the calibration's lenses."""
    write_lens(random_lens(kind, number, seed, interferometer), output, settings)


def simulate_scan_point(
    scenario: Scenario, scan: OtherScan, index: int, seed: int, settings: dict[str, Any], output: Path
) -> None:
    """One of Figure 8's points."""
    point = scenario_at(scenario, str(scan.parameter), scan, index, seed)
    write_lens(point, output, stated_mask(scenario) | settings)


def simulate_situation(scenario: Scenario, noise: int, settings: dict[str, Any], output: Path) -> None:
    """One noise seed of a situation in which m̃ is to be tested."""
    write_lens(scenario.with_noise_seed(noise), output, stated_mask(scenario) | settings)


if __name__ == "__main__":
    run_one_of(globals())
