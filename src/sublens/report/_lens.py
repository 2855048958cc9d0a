"""The report on one measured lens, from the files that `sublens fit` wrote."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import AsinhNorm
from matplotlib.figure import Figure

from sublens._util.formats import SUMMARY
from sublens._util.storage import read_json, write_bytes
from sublens.data.imaging.files import read_image
from sublens.data.imaging.observation import pixel_centres
from sublens.fitting.posterior import Posterior
from sublens.lens.critical import critical_curves
from sublens.report._images import BRIGHTNESS, show_cells, show_curves, show_image, zoom
from sublens.report._posteriors import corner_plot, draw_mass_profile
from sublens.report._style import COLUMN, PAGE, panels, save, use_style
from sublens.report._typesetting import typeset
from sublens.studies._mass_profiles import mass_profile


def _overview(folder: Path, summary: dict[str, Any], posterior: Posterior) -> Figure:
    data, model, light = (read_image(folder / f"{name}.fits") for name in ("data", "model", "lens_light"))
    scale, fitted, host = summary["pixel_scale"], np.isfinite(model), posterior.lens.host
    reach = 1.1 * abs(pixel_centres(data.shape, scale)[fitted] - host.centre).max()
    figure, axes = panels(6, columns=3, width=PAGE, row_height=2.25)
    peak = np.nanmax(model - light)
    arcs = {"norm": AsinhNorm(peak / 4, 0, peak)}
    views: list[tuple[str, np.ndarray, dict[str, Any]]] = [
        ("data, with the mask's edge", data, {"norm": AsinhNorm(peak / 4, 0, data[fitted].max())}),
        ("data less the galaxy", np.where(fitted, data - light, np.nan), arcs),
        ("model of the arcs", model - light, arcs),
        (r"residuals [$\sigma$]", posterior.residuals, {"cmap": "RdBu_r", "vmin": -4, "vmax": 4}),
    ]
    for panel, (title, image, style) in zip(axes, views, strict=False):
        shown = show_image(panel, image, scale, **style)
        figure.colorbar(
            shown, ax=panel, shrink=0.8, format="%.2g", ticks=np.linspace(shown.norm.vmin, shown.norm.vmax, 5)
        )
        panel.set(title=title, facecolor="0.8")
    centres = pixel_centres(data.shape, scale)
    axes[0].contour(centres.real, centres.imag, fitted, [0.5], colors="white", linewidths=0.5)
    show_curves(axes[2], critical_curves(posterior.lens, reach, host.centre, points=400))
    figure.colorbar(show_cells(axes[4], posterior.outlines, posterior.source), ax=axes[4], shrink=0.8, label=BRIGHTNESS)
    axes[4].set_title("source")

    scan = pd.read_csv(folder / "scan.csv")
    spacing = np.median(np.diff(np.unique(scan["x"]))) if scan["x"].nunique() > 1 else scale
    corners = spacing / 2 * np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j])
    squares = (scan["x"] + 1j * scan["y"]).to_numpy()[:, None] + corners
    gains = scan["delta_ln_evidence"].clip(lower=0).to_numpy()
    figure.colorbar(show_cells(axes[5], squares, gains, cmap="viridis"), ax=axes[5], shrink=0.8)
    axes[5].set(title=r"$\Delta\ln\mathcal{E}$ of a trial subhalo", facecolor="0.8")
    best = summary["candidates"][0]
    for panel in (*axes[:4], axes[5]):
        panel.plot(best["x"], best["y"], "o", markersize=9, markerfacecolor="none", color="#00E090")
        zoom(panel, host.centre, reach)
    return figure


def write_report(folder: Path, templates: list[Path], name: str) -> None:
    """`report.pdf`, and the overview as `overview.png`."""
    use_style()
    summary, posterior = read_json(folder / "summary.json", SUMMARY), Posterior.read(folder / "chains.npz")
    figures = {"overview": _overview(folder, summary, posterior), "corner": corner_plot(posterior, {})[0]}
    if summary["detected"]:
        figures["profile"], (axes,) = panels(1, columns=1, width=1.3 * COLUMN, row_height=3.0)
        draw_mass_profile(axes, mass_profile(posterior))
        axes.legend(loc="lower right")
    with tempfile.TemporaryDirectory() as scratch:
        for key, figure in figures.items():
            save(figure, Path(scratch) / f"{key}.pdf", {}, posterior.converged)
        typeset(templates, sorted(Path(scratch).glob("*.pdf")), summary | {"name": name}, folder / "report.pdf")
        write_bytes(folder / "overview.png", (Path(scratch) / "overview.png").read_bytes())
