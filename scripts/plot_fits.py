"""Figure 4: data with the true critical curves, beside the best fit with its own."""

from pathlib import Path

import numpy as np

from sublens.lens.critical import critical_curves
from sublens.report._images import BRIGHTNESS, show_curves, show_image, zoom
from sublens.report._style import PAGE, panels, save, title_of
from sublens.simulation._scenario import Scenario
from sublens.studies._recovery import all_converged, read_fits
from sublens.workflow._jobs import run


def main(scenarios: dict[str, Scenario], images: list[Path], fits: list[Path], output: Path) -> None:
    results = read_fits(scenarios, fits)
    figure, axes = panels(2 * len(results), columns=2, width=PAGE, row_height=3.3)
    numbers = {}
    for row, (fit, path) in enumerate(zip(results, images, strict=True)):
        observation = fit.scenario.read(path)
        model = observation.model_of(fit.posterior.residuals)
        views = {"data": (observation.image, fit.scenario.model), "best fit": (model, fit.posterior.lens)}
        for panel, (view, (image, lens)) in enumerate(views.items(), 2 * row):
            axes[panel].set(title=f"{title_of(fit.name, panel)}, {view}", facecolor="0.25")
            shown = show_image(axes[panel], image, observation.pixel_scale, vmin=0, vmax=np.nanmax(model))
            zoom(axes[panel], lens.host.centre, 1.4 * fit.scenario.model.host.b)
            key = f"{fit.name}_{view.replace(' ', '_')}"
            numbers[key] = image.astype(np.float32)
            numbers[f"{key}_critical_curves"] = show_curves(axes[panel], critical_curves(lens, observation.half_width))
        figure.colorbar(shown, ax=axes[2 * row + 1], label=BRIGHTNESS, shrink=0.9)
    save(figure, output, numbers, all_converged(results))


if __name__ == "__main__":
    run(main)
