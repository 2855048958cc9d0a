"""Every lens of a survey on one sheet: its arcs, and what the fit leaves of them."""

from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from sublens._util.formats import SUMMARY
from sublens._util.storage import read_json
from sublens.report._fit_images import RESIDUAL_LIMIT, FitImages
from sublens.report._style import GREEN, MARK, RED

_LENSES_A_ROW = 4
# In inches. The layout is by hand, since matplotlib's own is slow for so many panels and cannot title a pair.
_PANEL, _GAP, _TITLE, _FOOT = 1.7, 0.15, 0.42, 0.3
_COLOURS = {"detected": GREEN, "not_detected": "black"}


def _title(row: pd.Series) -> str:
    outcome = row["verdict"].replace("_", " ") if row["status"] == "ok" else row["status"]
    fitted = f"$b$ = {row['b']:.2f}″" if pd.notna(row["b"]) else "no $b$"
    return f"{row['lens']}: {outcome}\n{fitted}, published {row['b_published']:.2f}″"


def _draw_lens(arcs: Any, residuals: Any, folder: Path) -> None:
    summary = read_json(folder / "summary.json", SUMMARY)
    images = FitImages.read(folder, summary, with_rivals=not summary["candidates"])
    images.show_neighbourhood(arcs)
    images.outline_mask(arcs)
    if images.lens:
        images.draw_critical_curves(arcs, images.lens)
        images.show_residuals(residuals)
    for subhalo in summary["subhalos"]:
        arcs.plot(subhalo["x"]["median"], subhalo["y"]["median"], "o", **MARK)
    arcs.text(0.03, 0.03, f"{2 * images.reach:.1f}″ wide", transform=arcs.transAxes, color="white", size=7)


def contact_sheet(table: pd.DataFrame, folders: list[Path]) -> Figure:
    """`table` is the survey's, and `folders` holds the fit of each of its rows."""
    columns = min(_LENSES_A_ROW, len(table))
    rows = -(-len(table) // columns)
    width, height = columns * (2 * _PANEL + _GAP), rows * (_PANEL + _TITLE) + _FOOT
    figure = Figure(figsize=(width, height))
    for place, ((_, row), folder) in enumerate(zip(table.iterrows(), folders, strict=True)):
        left, bottom = place % columns * (2 * _PANEL + _GAP), height - (place // columns + 1) * (_PANEL + _TITLE)
        arcs, residuals = (
            figure.add_axes(((left + shift) / width, bottom / height, _PANEL / width, _PANEL / height))
            for shift in (0, _PANEL)
        )
        if row["status"] == "ok":
            _draw_lens(arcs, residuals, folder)
        for axes in (arcs, residuals):
            axes.set(xticks=[], yticks=[], xlabel="", ylabel="")
        arcs.set_title(_title(row), x=1, pad=3, color=_COLOURS.get(row["verdict"], RED))
    key = (
        "Left: the data less the galaxy, smoothed, with the mask's edge, the critical curves and any subhalo."
        rf" Right: the residuals, from $-{RESIDUAL_LIMIT}\sigma$ (blue) to ${RESIDUAL_LIMIT}\sigma$ (red)."
    )
    figure.text(0, (_FOOT - 0.06) / height, key, size=8, va="top", wrap=True)
    return figure
