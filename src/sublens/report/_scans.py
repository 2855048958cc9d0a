"""Panels in the manner of Figure 8."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sublens.fitting.perturbers._threshold import DOUBTFUL, detections_in
from sublens.report._style import BLUE, GREEN, PAGE, RED, panels

_LOWEST_PERCENT = -120


def figure_8_panels(table: pd.DataFrame) -> tuple[Figure, list[tuple[Any, pd.Series, pd.DataFrame]]]:
    """The figure; and for each of its two scans the panel, the abscissae and the rows."""
    figure, (left, right) = panels(2, columns=2, width=PAGE, row_height=3.0)
    left.set(title="(a) varying the mass", xlabel=r"true total mass [$M_\odot$]", xscale="log")
    right.set(title="(b) varying the position", xlabel="distance from the origin [arcsec]")
    masses, places = (table[table["scanned"] == scanned] for scanned in ("kappa0", "distance"))
    return figure, [(left, masses["total_true"], masses), (right, places["value"], places)]


def _axis_of_errors(panel: Any) -> None:
    panel.axhspan(-20, 20, color="0.92", linewidth=0)
    panel.set_yscale("symlog", linthresh=40, linscale=2)
    panel.set_yticks([-100, -40, -20, 0, 20, 40, 100, 1000], ["−100", "−40", "−20", "0", "20", "40", "100", "1000"])
    panel.set_ylim(_LOWEST_PERCENT, 2000)


def draw_scan(panel: Any, x: pd.Series, rows: pd.DataFrame, threshold: float) -> None:
    """The error in m̃ on the left axis, and the evidence for a subhalo on the right."""
    error, detected = 100 * rows["effective_error"], detections_in(rows, threshold)
    how = " blind" if "blind_verdict" in rows else ""
    _axis_of_errors(panel)
    panel.plot(x, error, color=BLUE)
    panel.plot(x[detected], error[detected], "o", color=BLUE, label=f"detected{how}")
    panel.plot(x[~detected], error[~detected], "o", color=BLUE, markerfacecolor="white", label=f"not detected{how}")
    panel.set_ylabel(r"error in $\tilde m$ [%]", color=BLUE)
    twin = panel.twinx()
    twin.plot(x, rows["delta_ln_evidence"], "--", color=RED)
    twin.axhline(threshold, color=RED, linewidth=0.5)
    twin.set_ylabel(r"$\Delta\ln\mathcal{E}$ (dashed)", color=RED)


def draw_blind_fits(panel: Any, x: pd.Series, rows: pd.DataFrame) -> None:
    """Each detection's median and 95 % interval, against the true lens's own m̃. The other verdicts lie below."""
    _axis_of_errors(panel)
    panel.axhline(0, color="0.5", linewidth=0.5)
    for prefix, label, colour, width in (("free_", "free profile", GREEN, 2.2), ("", "pseudo-Jaffe", BLUE, 0.7)):
        low, median, high = (100 * rows[f"{prefix}effective_error_own{end}"] for end in ("_low", "", "_high"))
        panel.vlines(x, low, high, color=colour, linewidth=width, alpha=0.5 if prefix else 1)
        panel.plot(x, median, "s" if prefix else "o", color=colour, label=label)
    for verdicts, marker, label in (
        (["not_detected"], "x", "not detected"),
        (DOUBTFUL, "^", "inconclusive"),
    ):
        own = x[rows["verdict"].isin(verdicts)]
        panel.plot(own, np.full(own.size, 0.85 * _LOWEST_PERCENT), marker, color="0.3", label=label)
    panel.set_ylabel(r"error in $\tilde m$, against the true lens's own [%]")
