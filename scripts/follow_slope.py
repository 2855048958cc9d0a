"""Follow one scenario's evidence along the host's slope, on each kind of grid."""

from pathlib import Path

from sublens._util.formats import SEARCH, SLOPES
from sublens._util.storage import read_json, write_json
from sublens.fitting.likelihood._modes import Mode
from sublens.simulation._scenario import Scenario
from sublens.studies._slope import follow_slope
from sublens.workflow._jobs import run


def main(scenario: Scenario, image: Path, modes: Path, output: Path) -> None:
    mode = Mode.from_dict(read_json(modes, SEARCH)["modes"][0])
    write_json(output, {"scenario": image.stem, "rows": follow_slope(scenario, scenario.read(image), mode)}, SLOPES)


if __name__ == "__main__":
    run(main)
