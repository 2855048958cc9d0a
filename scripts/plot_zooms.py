"""Figure 3: each image around its subhalo, with the true critical curves."""

from pathlib import Path

import numpy as np

from sublens.data.imaging.files import read_image
from sublens.data.imaging.observation import pixel_centres
from sublens.lens.critical import critical_curves
from sublens.lens.subhalos import Subhalo
from sublens.report._images import BRIGHTNESS, show_curves, show_image, zoom
from sublens.report._style import PAGE, panels, save, title_of
from sublens.simulation._scenario import Scenario
from sublens.workflow._jobs import run


def _described(subhalo: Subhalo) -> str:
    slope = [rf"$\gamma = {subhalo.gamma:g}$"] if hasattr(subhalo, "gamma") else []
    return ", ".join(slope + ([f"$r_t = {subhalo.r_t:.2f}$″"] if subhalo.r_t else []))


def main(scenarios: dict[str, Scenario], images: list[Path], output: Path) -> None:
    figure, axes = panels(len(images), columns=4, width=PAGE, row_height=2.05)
    numbers, pixels = {}, [read_image(path) for path in images]
    for panel, (path, image) in enumerate(zip(images, pixels, strict=True)):
        scenario = scenarios[path.stem]
        subhalos, half_width = scenario.model.perturbers, 0.22 * scenario.model.host.b
        centres = pixel_centres(image.shape, scenario.pixel_scale)
        centre = subhalos[0].centre if subhalos else centres.flat[image.argmax()]
        shown = show_image(axes[panel], image, scenario.pixel_scale, vmin=0, vmax=0.85 * max(map(np.max, pixels)))
        zoom(axes[panel], centre, half_width)
        for subhalo in subhalos:
            axes[panel].plot(subhalo.x, subhalo.y, "+", color="white", markersize=5, markeredgewidth=0.7)
        axes[panel].set_title(f"{title_of(path.stem, panel)}\n{_described(subhalos[0]) if subhalos else 'no subhalo'}")
        if panel % 4:
            axes[panel].set_ylabel("")
        offsets = centres - centre
        numbers[f"{path.stem}_image"] = image[
            np.ix_(abs(offsets[:, 0].imag) < half_width, abs(offsets[0].real) < half_width)
        ]
        numbers[f"{path.stem}_critical_curves"] = show_curves(
            axes[panel], critical_curves(scenario.model, half_width, centre, points=400)
        )
    figure.colorbar(shown, ax=axes, label=BRIGHTNESS, shrink=0.6, pad=0.015)
    save(figure, output, numbers)


if __name__ == "__main__":
    run(main)
