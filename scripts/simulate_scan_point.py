"""Write the image of one of Figure 8's points, as `sublens simulate` writes a scenario's."""

from pathlib import Path
from typing import Any

from sublens.simulation._lens_folder import write_lens
from sublens.simulation._scenario import Scenario
from sublens.studies._scan_points import scenario_at
from sublens.studies._settings import OtherScan
from sublens.workflow._jobs import run


def main(scenario: Scenario, scan: OtherScan, index: int, seed: int, settings: dict[str, Any], output: Path) -> None:
    # The mask says nothing of the subhalo, and gives both kinds of fit the same pixels.
    mask = scenario.model_dump(mode="json", include={"mask"}, exclude_none=True) if scenario.mask else {}
    write_lens(scenario_at(scenario, str(scan.parameter), scan, index, seed), output.parent, mask | settings)


if __name__ == "__main__":
    run(main)
