"""The paper's figures of images. Each function draws one, and saves its pixels beside it."""

from pathlib import Path

import numpy as np

from sublens.data.imaging.files import read_image
from sublens.data.imaging.observation import pixel_centres
from sublens.lens.critical import caustics, critical_curves
from sublens.lens.subhalos import Subhalo
from sublens.report._images import BRIGHTNESS, show_cells, show_curves, show_image, zoom
from sublens.report._style import PAGE, panels, save, title_of
from sublens.simulation._scenario import Scenario
from sublens.studies._recovery import all_converged, read_fits
from sublens.workflow._jobs import run_one_of


def plot_planes(scenario: Scenario, image: Path, output: Path) -> None:
    """Figure 2: one scenario's source with its caustics, and its image with its critical curves."""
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


def _described(subhalo: Subhalo) -> str:
    slope = [rf"$\gamma = {subhalo.gamma:g}$"] if hasattr(subhalo, "gamma") else []
    return ", ".join(slope + ([f"$r_t = {subhalo.r_t:.2f}$″"] if subhalo.r_t else []))


def plot_zooms(scenarios: dict[str, Scenario], images: list[Path], output: Path) -> None:
    """Figure 3: each image around its subhalo, with the true critical curves."""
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


def plot_fits(scenarios: dict[str, Scenario], images: list[Path], fits: list[Path], output: Path) -> None:
    """Figure 4: data with the true critical curves, beside the best fit with its own."""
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


def plot_sources(scenarios: dict[str, Scenario], fits: list[Path], output: Path) -> None:
    """Figure 5: the reconstructed sources, cell by cell."""
    results = read_fits(scenarios, fits)
    figure, axes = panels(len(results), columns=2, width=0.75 * PAGE, row_height=5.0)
    numbers: dict[str, np.ndarray] = {}
    every_cell = np.concatenate([fit.posterior.source for fit in results])
    for panel, fit in enumerate(results):
        source, outlines = fit.posterior.source, fit.posterior.outlines
        cells = show_cells(
            axes[panel], outlines, source, edges=(1, 1, 1, 0.45), clim=(every_cell.min(), every_cell.max())
        )
        axes[panel].set_title(f"{title_of(fit.name, panel)}, {source.size} cells")
        numbers |= {f"{fit.name}_brightness": source, f"{fit.name}_corners": outlines}
    figure.colorbar(cells, ax=axes, label=BRIGHTNESS, shrink=0.8, aspect=30)
    save(figure, output, numbers, all_converged(results))


if __name__ == "__main__":
    run_one_of(globals())
