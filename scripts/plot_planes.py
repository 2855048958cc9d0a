"""Figure 2: one scenario's source with its caustics, and its image with its critical curves."""

from pathlib import Path

import numpy as np

from sublens.data.imaging.observation import pixel_centres
from sublens.lens.critical import caustics, critical_curves
from sublens.report._images import BRIGHTNESS, show_curves, show_image
from sublens.report._style import PAGE, panels, save
from sublens.simulation._scenario import Scenario
from sublens.workflow._jobs import run


def main(scenario: Scenario, image: Path, output: Path) -> None:
    observation, lens = scenario.read(image), scenario.model
    figure, (source_axes, image_axes) = panels(2, columns=2, width=PAGE, row_height=3.2)
    reach = 1.3 * max(abs(complex(c.x, c.y) - lens.host.centre) + c.reach for c in scenario.source_light)
    source = scenario.source_brightness(lens.host.centre + pixel_centres((300, 300), reach / 150))
    scale = {"vmin": 0, "vmax": source.max()}
    show_image(source_axes, source, reach / 150, lens.host.centre, **scale)
    shown = show_image(image_axes, observation.image, scenario.pixel_scale, **scale)
    source_axes.set_title("(a) source plane")
    image_axes.set_title("(b) image plane")
    figure.colorbar(shown, ax=image_axes, label=BRIGHTNESS)
    numbers = {
        "source": source.astype(np.float32),
        "source_half_width": reach,
        "image": observation.image.astype(np.float32),
        "caustics": show_curves(source_axes, caustics(lens, observation.half_width, points=900)),
        "critical_curves": show_curves(image_axes, critical_curves(lens, observation.half_width, points=900)),
    }
    save(figure, output, numbers)


if __name__ == "__main__":
    run(main)
