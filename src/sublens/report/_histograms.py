"""The posteriors of δθc and the masses, for a chain from another code."""

from pathlib import Path

import numpy as np

from sublens._util.intervals import interval
from sublens.errors import InputError
from sublens.report._style import BLUE, PAGE, panels

_AXES = {
    "radius": (r"$\delta\theta_c$ [arcsec]", 1.0),
    "effective_mass": (r"effective mass $\tilde m$ [$10^9\,M_\odot$]", 1e9),
    "total_mass": (r"total mass [$10^9\,M_\odot$]", 1e9),
}


def plot_measured(values: dict[str, np.ndarray], weights: np.ndarray, path: Path) -> None:
    """Histograms, with each median and 95 % interval."""
    if path.suffix.lower() not in (".pdf", ".png", ".svg"):
        raise InputError(f"--plot must end in .pdf, .png or .svg (got {path.name})")
    figure, axes = panels(3, columns=3, width=PAGE, row_height=2.3)
    for panel, (name, (label, unit)) in zip(axes, _AXES.items(), strict=True):
        panel.set(xlabel=label, yticks=[])
        kept = np.isfinite(values[name]) & (weights > 0)
        if not kept.any():
            panel.text(0.5, 0.5, "does not exist", ha="center", transform=panel.transAxes)
            continue
        median, low, high = np.array(list(interval(values[name], weights).values()), float) / unit
        margin = 0.5 * (high - low) + 1e-3 * high
        shown = (max(0, low - margin), high + margin)
        panel.hist(values[name][kept] / unit, 50, range=shown, weights=weights[kept], color=BLUE)
        panel.axvspan(low, high, color="0.9", zorder=0)
        panel.axvline(median, color="black", linewidth=0.8)
        panel.set_title(f"{median:.3g} (95 %: {low:.3g} to {high:.3g})")
    axes[0].set_ylabel("posterior density")
    figure.savefig(path, dpi=200)
