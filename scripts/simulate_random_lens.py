"""Write one of the calibration's lenses, as `sublens simulate` writes a scenario's."""

from pathlib import Path
from typing import Any

import yaml

from sublens._util.storage import write_bytes
from sublens._util.yaml_files import read_yaml
from sublens.simulation._lens_folder import write_lens
from sublens.simulation._random_lenses import Kind, random_lens
from sublens.simulation.interferometer import Interferometer
from sublens.workflow._jobs import run


def main(
    kind: Kind, number: int, seed: int, interferometer: Interferometer | None, settings: dict[str, Any], output: Path
) -> None:
    write_lens(random_lens(kind, number, seed, interferometer), output.parent)
    write_bytes(output, yaml.safe_dump(read_yaml(output) | settings, sort_keys=False).encode())


if __name__ == "__main__":
    run(main)
