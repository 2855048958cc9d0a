"""Write the image of one of Figure 8's points, as `sublens simulate` writes a scenario's."""

from pathlib import Path
from typing import Any

from sublens.simulation._lens_folder import stated_mask, write_lens
from sublens.simulation._scenario import Scenario
from sublens.studies._scan_points import scenario_at
from sublens.studies._settings import OtherScan
from sublens.workflow._jobs import run


def main(scenario: Scenario, scan: OtherScan, index: int, seed: int, settings: dict[str, Any], output: Path) -> None:
    point = scenario_at(scenario, str(scan.parameter), scan, index, seed)
    write_lens(point, output.parent, stated_mask(scenario) | settings)


if __name__ == "__main__":
    run(main)
