"""A fit's sensitivity map, as its report shows it."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from sublens.report._fit_images import BLANK, FitImages
from sublens.report._images import show_image
from sublens.report._style import MARK, PAGE, panels
from sublens.studies.sensitivity._stored import TABLE

_TITLES = {"effective_mass": r"least $\tilde{m}$", "total_mass": "its total mass", "m200": "its $M_{200}$"}


def sensitivity_map(folder: Path, fit: dict[str, Any], summary: dict[str, Any]) -> Figure:
    images, table = FitImages.read(folder, fit), pd.read_csv(folder / TABLE)
    middle = complex(*(table[["x", "y"]].min() + table[["x", "y"]].max()) / 2)
    arcs = np.nan_to_num(images.model - images.light)
    figure, axes = panels(2, columns=2, width=PAGE, row_height=2.9)
    for panel, column in zip(axes, [name for name in _TITLES if name in table], strict=True):
        frame = table.pivot(index="y", columns="x", values=column).to_numpy()
        # The few places where a subhalo has next to no perturbation radius must not take up the whole scale.
        low, high = np.nanquantile(frame, [0.005, 0.98]) if np.isfinite(frame).any() else (1e8, 1e10)
        scale = LogNorm(low, max(high, 3 * low))
        shown = show_image(panel, frame, summary["spacing"], middle, cmap="viridis_r", norm=scale)
        figure.colorbar(shown, ax=panel, shrink=0.8, extend="both", label=r"$M_\odot$")
        panel.set(title=_TITLES[column], facecolor=BLANK)
        panel.autoscale(False)
        panel.contour(images.positions.real, images.positions.imag, arcs, [arcs.max() / 4], colors="k", linewidths=0.5)
        if images.lens:
            images.draw_critical_curves(panel, images.lens.with_subhalos())
        for subhalo in fit["subhalos"]:
            panel.plot(subhalo["x"]["median"], subhalo["y"]["median"], "o", **MARK | {"color": "red"}, label="detected")
    if fit["subhalos"]:
        figure.legend(axes[0].lines[-1:], ["detected subhalo"], loc="outside lower center")
    return figure
