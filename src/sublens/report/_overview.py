"""`overview.png`: a search for a subhalo, or else the hosts between which the fit could not choose."""

from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from astropy.io import fits
from matplotlib.colors import AsinhNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from scipy import ndimage

from sublens.data.imaging._headers import positions_of
from sublens.fitting.posterior import Posterior
from sublens.lens.critical import critical_curves
from sublens.lens.model import Lens
from sublens.report._colour_bars import add_colour_bar
from sublens.report._fit_images import BLANK, FitImages
from sublens.report._images import BRIGHTNESS, show_cells, show_curves, show_image, zoom
from sublens.report._style import MARK, PAGE, SKY, panels

# As shares of the panel's side.
_ARROW, _LETTER = 0.11, 0.15
# A source's panel shows what is brighter than this share of its peak, and is this many times as wide.
_SOURCE_EDGE, _SOURCE_MARGIN = 0.03, 1.3
# Caustics come from the critical curves within this many Einstein radii.
_CAUSTIC_REACH = 2.0


def _draw_compass(axes: Any, sky: dict[str, list[float]] | None) -> None:
    if sky is None:
        return
    directions = {"N": np.array(sky["north"]), "E": np.array(sky["east"])}
    # Whichever way the arrows point, they stay just inside the lower left corner.
    origin = 0.06 - _LETTER * np.min([np.zeros(2), *directions.values()], axis=0)
    style = {"color": "white", "path_effects": [withStroke(linewidth=1.6, foreground="black")]}
    for letter, direction in directions.items():
        arrow = {"width": 0.004, "head_width": 0.022, "length_includes_head": True, "linewidth": 0}
        axes.arrow(*origin, *(_ARROW * direction), transform=axes.transAxes, zorder=3, **arrow, **style)
        axes.text(*(origin + _LETTER * direction), letter, transform=axes.transAxes, ha="center", va="center", **style)


def _draw_data(axes: Any, images: FitImages, summary: dict[str, Any]) -> None:
    add_colour_bar(axes, images.show_data(axes))
    images.outline_mask(axes)
    _draw_compass(axes, summary["sky"])
    if "interferometer" in summary:
        axes.set_title("dirty image")
    else:
        axes.set_title("data, with the mask's edge" if images.lens else "data")


def _draw_model(model: Any, residuals: Any, images: FitImages, lens: Lens) -> None:
    add_colour_bar(model, images.show_arcs(model, images.model))
    images.draw_critical_curves(model, lens)
    model.set_title("model of the arcs")
    add_colour_bar(residuals, images.show_residuals(residuals))
    residuals.set_title(r"residuals [$\sigma$]")


def _cells_of(summary: dict[str, Any], posterior: Posterior) -> list[dict[str, int]]:
    """A summary that does not list them has one source in each band, and as many cells in all."""
    count = len(summary.get("bands", [None]))
    alike = [{"band": band, "plane": 0, "cells": posterior.source.size // count} for band in range(count)]
    return summary["source_cells"] or alike


def _show_source(axes: Any, path: Path, plane: int) -> Any:
    """Shows the part of its image in which it stands out, with a margin."""
    with fits.open(path) as hdus:
        image, error = (hdus[name + f"_{plane + 1}" * (plane > 0)] for name in ("source", "error"))
        brightness, places = np.array(image.data, float), positions_of(image.header)
        # A faint source passes 3σ only in its brightest pixels, so their surroundings count down to 1σ.
        is_likely = (brightness > error.data) & (brightness > _SOURCE_EDGE * brightness.max())
        is_lit = ndimage.binary_propagation(is_likely & (brightness > 3 * error.data), mask=is_likely)
    # One sharp knot, inside the caustic, must not leave the rest of a large source dark.
    lit, peak = places[is_lit], np.quantile(brightness[is_lit], 0.99) if is_lit.any() else max(brightness.max(), 1e-300)
    shown = show_image(
        axes, brightness, abs(places[0, 1] - places[0, 0]), places.mean(), norm=AsinhNorm(peak / 4, 0, peak)
    )
    axes.set_facecolor(shown.cmap(0.0))
    ends = np.quantile((lit if lit.size > 1 else places.ravel())[:, None].view(float), [0.005, 0.995], axis=0)
    zoom(axes, complex(*ends.mean(axis=0)), _SOURCE_MARGIN * np.ptp(ends, axis=0).max() / 2)
    return shown


def _draw_source(
    axes: Any, folder: Path, posterior: Posterior, summary: dict[str, Any], *, band: int, plane: int = 0
) -> None:
    """A fit that has no image of its source, as on the paper's grid, gets its cells."""
    path = (folder / "bands" / list(summary["bands"])[band] if band else folder) / "source.fits"
    if path.exists():
        shown = _show_source(axes, path, plane)
    else:
        runs = _cells_of(summary, posterior)
        owners = [(run["band"], run["plane"]) == (band, plane) for run in runs]
        is_own = np.repeat(owners, [run["cells"] for run in runs])
        shown = show_cells(axes, posterior.outlines[is_own], posterior.source[is_own])
    add_colour_bar(axes, shown, BRIGHTNESS)
    host, reach = posterior.lens.host, _CAUSTIC_REACH * posterior.lens.host.b * (1 + plane)
    # An isothermal centre has no radial caustic, and its sampled critical curve would draw a false one.
    curves = critical_curves(posterior.lens, reach, complex(host.centre), points=400, source=plane)
    resolved = [each for each in curves if np.ptp(each.real) > reach / 50]
    show_curves(axes, [posterior.lens.trace(each, plane) for each in resolved])
    axes.set_title(f"source {plane + 1}" if summary["sources"][1:] else "source")


def _draw_map(axes: Any, places: pd.DataFrame, values: pd.Series, images: FitImages, title: str, **style: Any) -> None:
    spacing = np.median(np.diff(np.unique(places["x"]))) if places["x"].nunique() > 1 else images.pixel_scale
    corners = spacing / 2 * np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j])
    cells = show_cells(axes, (places["x"] + 1j * places["y"]).to_numpy()[:, None] + corners, values.to_numpy(), **style)
    add_colour_bar(axes, cells)
    axes.set(title=title, facecolor=BLANK)
    zoom(axes, images.centre, images.reach)


def _draw_scan(axes: Any, scan: pd.DataFrame, images: FitImages) -> None:
    gains, title = scan["delta_ln_evidence"].clip(lower=0), r"$\Delta\ln\mathcal{E}$ of a trial subhalo"
    _draw_map(axes, scan, gains, images, title, cmap="viridis", clim=(0, max(1, gains.max())))


def _mark_subhalos(axes: Any, summary: dict[str, Any]) -> None:
    """Those that are detected, or else the best candidate."""
    for each in summary["verdicts"][: max(1, len(summary["subhalos"]))]:
        axes.plot(each["x"], each["y"], "o", **MARK)


def _add_legend(figure: Figure, ring: str | None, curve: str | None = None) -> None:
    entries = {ring: Line2D([], [], linestyle="", marker="o", **MARK), curve: Line2D([], [], color=SKY, linewidth=0.8)}
    labels = [label for label in entries if label]
    figure.legend([entries[label] for label in labels], labels, loc="outside lower center", ncols=2)


def _name_of_the_rings(summary: dict[str, Any]) -> str:
    return "detected subhalo" if summary["detected"] else "best candidate, which is not detected"


def has_other_parts(summary: dict[str, Any]) -> bool:
    shines = any(each["flux"] is not None for each in summary["neighbours"])
    return shines or bool(summary["point_images"] or summary["sources"][1:])


def other_parts(folder: Path, summary: dict[str, Any], posterior: Posterior) -> Figure:
    """The data with the neighbours, the point images and each source's critical curves, and each further source."""
    images, lens = FitImages.read(folder, summary), posterior.lens
    bands = {run["plane"]: run["band"] for run in reversed(summary["source_cells"]) if run["plane"]}
    figure, (data, *sources) = panels(
        1 + len(bands), columns=2 if bands else 1, width=PAGE if bands else 0.6 * PAGE, row_height=2.9
    )
    add_colour_bar(data, images.show_data(data))
    for plane, style in zip(range(lens.source_count), cycle(("-", "--", ":")), strict=False):
        curves = critical_curves(lens, images.reach, images.centre, points=400, source=plane)
        show_curves(data, curves, linestyle=style, label=f"critical, for source {plane + 1}")
    for key, marker, label in (("neighbours", "s", "neighbour"), ("point_images", "D", "point image")):
        if entries := summary[key]:
            data.plot([each["x"] for each in entries], [each["y"] for each in entries], marker, label=label, **MARK)
    zoom(data, images.centre, images.reach)
    data.legend(loc="upper left", fontsize="x-small", frameon=True, framealpha=0.85)
    data.set_title("the parts of the lens")
    for axes, (plane, band) in zip(sources, sorted(bands.items()), strict=False):
        _draw_source(axes, folder, posterior, summary, band=band, plane=plane)
    return figure


def potential_corrections(folder: Path, summary: dict[str, Any]) -> Figure:
    """Their convergence and its significance. The scales never shrink so far that noise looks like a signal."""
    images, table = FitImages.read(folder, summary), pd.read_csv(folder / "convergence.csv")
    figure, axes = panels(2, columns=2, width=PAGE, row_height=2.9)
    views = (("convergence", r"correction $\delta\kappa$", 0.1), ("significance", r"its significance [$\sigma$]", 5.0))
    for panel, (column, title, least) in zip(axes, views, strict=True):
        limit = max(least, table[column].abs().max())
        _draw_map(panel, table, table[column], images, title, cmap="RdBu_r", clim=(-limit, limit))
        _mark_subhalos(panel, summary)
    _add_legend(figure, _name_of_the_rings(summary))
    return figure


def overview_of_search(folder: Path, summary: dict[str, Any], posterior: Posterior) -> Figure:
    images = FitImages.read(folder, summary)
    figure, axes = panels(6, columns=3, width=PAGE, row_height=2.25)
    data, arcs, model, residuals, source, scan = axes
    _draw_data(data, images, summary)
    add_colour_bar(arcs, images.show_arcs(arcs, images.data))
    arcs.set_title("less unlensed light" if "interferometer" in summary else "data less the galaxy")
    _draw_model(model, residuals, images, posterior.lens)
    _draw_source(source, folder, posterior, summary, band=0)
    _draw_scan(scan, pd.read_csv(folder / "scan.csv"), images)
    for panel in (data, arcs, model, residuals, scan):
        _mark_subhalos(panel, summary)
    _add_legend(figure, _name_of_the_rings(summary), "critical curves, and in the source's plane caustics")
    return figure


def other_bands(folder: Path, summary: dict[str, Any], posterior: Posterior) -> Figure:
    """A row for each but the first. The images are in its own frame, and the source in the first one's."""
    _, *bands = summary["bands"].items()
    figure, axes = panels(3 * len(bands), columns=3, width=PAGE, row_height=2.25)
    for place, (name, band) in enumerate(bands):
        host = summary["model"]["host"] | dict(zip("xy", band["host_centre"], strict=True))
        images = FitImages.read(folder / "bands" / name, band | {"model": {"host": host}})
        arcs, residuals, source = axes[3 * place : 3 * place + 3]
        add_colour_bar(arcs, images.show_arcs(arcs, images.data))
        arcs.set_title(f"{name}: the arcs")
        add_colour_bar(residuals, images.show_residuals(residuals))
        residuals.set_title(r"residuals [$\sigma$]")
        _draw_source(source, folder, posterior, summary, band=place + 1)
    return figure


def overview_of_hosts(folder: Path, summary: dict[str, Any]) -> Figure:
    """For a fit that stopped before the search. Each host has a panel, since their curves would hide the arcs."""
    images = FitImages.read(folder, summary, with_rivals=True)
    count = 2 + len(images.hosts) + (2 if images.lens else 0)
    columns = 2 if count in (2, 4) else 3
    figure, axes = panels(count, columns=columns, width=PAGE, row_height=2.9 if columns == 2 else 2.25)
    _draw_data(axes[0], images, summary)
    add_colour_bar(axes[1], images.show_neighbourhood(axes[1]))
    axes[1].set_title("smoothed" if "interferometer" in summary else "less the galaxy, smoothed")
    for rank, (panel, host) in enumerate(zip(axes[2:], images.hosts, strict=False), start=1):
        lens = Lens.model_validate(host["model"])
        images.show_neighbourhood(panel)
        images.draw_critical_curves(panel, lens)
        panel.plot(*np.reshape(host["images"], (-1, 2)).T, "o", **MARK)
        panel.set_title(f"host {rank}: $b$ = {lens.host.b:.2f}″, score ${host['score']:.1f}$")
    if images.lens:
        _draw_model(axes[-2], axes[-1], images, images.lens)
        _add_legend(figure, "images of the source" if images.hosts else None, "critical curves")
    return figure
