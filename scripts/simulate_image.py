"""Render one scenario's noisy image."""

from pathlib import Path

from sublens.data.imaging.files import write_image
from sublens.simulation.mocks import Mock
from sublens.workflow._jobs import run


def main(mock: Mock, image: Path) -> None:
    write_image(image, mock.observe().image)


if __name__ == "__main__":
    run(main)
