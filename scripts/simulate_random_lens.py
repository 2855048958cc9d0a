"""Write one of the calibration's lenses, as `sublens simulate` writes a scenario's."""

from pathlib import Path
from typing import Any

from sublens.simulation._lens_folder import write_lens
from sublens.simulation._random_lenses import Kind, random_lens
from sublens.simulation.interferometer import Interferometer
from sublens.workflow._jobs import run


def main(
    kind: Kind, number: int, seed: int, interferometer: Interferometer | None, settings: dict[str, Any], output: Path
) -> None:
    write_lens(random_lens(kind, number, seed, interferometer), output.parent, settings)


if __name__ == "__main__":
    run(main)
