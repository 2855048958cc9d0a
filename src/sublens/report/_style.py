"""The figures' one style, and how each is saved with its numbers."""

from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sublens._util.storage import replacing

# A journal's column and page widths, in inches.
COLUMN, PAGE = 3.5, 7.2
# From Okabe and Ito's palette, which survives colour blindness.
BLUE, RED, GREEN, SKY = "#0072B2", "#D55E00", "#009E73", "#56B4E9"
MARK: dict[str, Any] = {"markersize": 9, "markerfacecolor": "none", "color": "#00E090"}
"""A ring around a place in an image."""
GRID_COLOURS = {"paper": BLUE, "smooth": RED, "adaptive": "0.3"}
GRID_NAMES = {"paper": "paper's grid", "smooth": "smooth grid", "adaptive": "adaptive grid"}
UNCONVERGED = "Unconverged chains: do not cite"
LABELS = {
    "b": "$b$ [arcsec]",
    "alpha": r"$\alpha$",
    "q": "$q$",
    "theta": r"$\theta$ [deg]",
    "e1": "$e_1$",
    "e2": "$e_2$",
    "gamma1": r"$\Gamma_1$",
    "gamma2": r"$\Gamma_2$",
    "b_s": "$b_s$ [arcsec]",
    "x_s": "$x_s$ [arcsec]",
    "y_s": "$y_s$ [arcsec]",
    "kappa_mean": r"$\bar\kappa$",
    "gamma": r"$\gamma$",
}


def use_style() -> None:
    mpl.rcParams.update(
        {
            # These fonts come with matplotlib, so figures need no LaTeX and look the same everywhere.
            "font.family": "STIXGeneral",
            "mathtext.fontset": "stix",
            "font.size": 9,
            "axes.titlesize": 9,
            "legend.fontsize": 8,
            "legend.frameon": False,
            "axes.linewidth": 0.6,
            "lines.linewidth": 1.2,
            "lines.markersize": 3,
            "xtick.direction": "in",
            "ytick.direction": "in",
            "xtick.top": True,
            "ytick.right": True,
            "image.origin": "lower",
            "image.cmap": "magma",
            "pdf.fonttype": 42,
        }
    )


use_style()


def panels(count: int, columns: int, width: float, row_height: float, **shared: Any) -> tuple[Figure, list[Any]]:
    """A figure with `count` axes, in rows of up to `columns`."""
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = Figure(figsize=(width, rows * row_height), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def title_of(name: str, panel: int | None = None) -> str:
    """`sim3` is the paper's Simulation 3. Other scenarios keep their names."""
    title = f"Simulation {name[3:]}" if name.startswith("sim") and name[3:].isdigit() else name
    return title if panel is None else f"({chr(ord('a') + panel % 26)}) {title}"


def mark_if_unconverged(figure: Figure, converged: bool | None) -> None:
    if converged is False:
        figure.text(0.995, 1.0, UNCONVERGED, ha="right", va="bottom", color=RED, weight="bold")


def write_picture(figure: Figure, path: Path) -> None:
    """A PDF or a PNG, by its ending."""
    options: dict[str, Any] = (
        {"dpi": 250, "metadata": {"CreationDate": None}} if path.suffix == ".pdf" else {"dpi": 170}
    )
    with replacing(path) as partial:
        figure.savefig(partial, bbox_inches="tight", **options)


def save(figure: Figure, pdf: Path, numbers: pd.DataFrame | dict[str, Any], converged: bool | None = None) -> None:
    """Write the PDF, and beside it a PNG and the plotted numbers: a table as CSV, or images as `.npz`.

    `converged` is for figures that rest on chains.
    """
    mark_if_unconverged(figure, converged)
    for path in (pdf, pdf.with_suffix(".png")):
        write_picture(figure, path)
    state: dict[str, Any] = {} if converged is None else {"converged": converged}
    with replacing(pdf.with_suffix(".csv" if isinstance(numbers, pd.DataFrame) else ".npz")) as partial:
        if isinstance(numbers, pd.DataFrame):
            numbers.assign(**state).to_csv(partial, index=False, float_format="%.6g")
        else:
            np.savez_compressed(partial, **numbers, **state)
