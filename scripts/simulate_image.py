"""Render one scenario's noisy image, or an interferometer's restored one."""

from pathlib import Path

from sublens.data.imaging.files import write_image
from sublens.simulation._radio import imaged
from sublens.simulation.mocks import Mock
from sublens.workflow._jobs import run


def main(mock: Mock, image: Path) -> None:
    write_image(image, (imaged(mock).restored if mock.interferometer else mock.observe()).image)


if __name__ == "__main__":
    run(main)
