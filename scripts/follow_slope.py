"""Follow one scenario's evidence along the host's slope, on each kind of grid."""

from pathlib import Path

from sublens.formats import SEARCH, SLOPES
from sublens.inference.modes import Mode
from sublens.jobs import run
from sublens.scenario import Scenario
from sublens.storage import read_json, write_json
from sublens.studies.slope import follow_slope


def main(scenario: Scenario, image: Path, modes: Path, output: Path) -> None:
    mode = Mode.from_dict(read_json(modes, SEARCH)["modes"][0])
    write_json(output, {"scenario": image.stem, "rows": follow_slope(scenario, scenario.read(image), mode)}, SLOPES)


if __name__ == "__main__":
    run(main)
