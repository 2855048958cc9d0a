"""One panel in the manner of Figure 8."""

from typing import Any

import pandas as pd

from sublens.fitting._decision import is_detected
from sublens.report._style import BLUE, RED


def draw_scan(panel: Any, x: pd.Series, rows: pd.DataFrame, threshold: float) -> None:
    """The error in m̃ on the left axis, and the evidence for a subhalo on the right."""
    error = 100 * rows["effective_error"]
    detected = is_detected(rows["delta_ln_evidence"], threshold=threshold)
    panel.axhspan(-20, 20, color="0.92", linewidth=0)
    panel.plot(x, error, color=BLUE)
    panel.plot(x[detected], error[detected], "o", color=BLUE, label="detected")
    panel.plot(x[~detected], error[~detected], "o", color=BLUE, markerfacecolor="white", label="not detected")
    panel.set_yscale("symlog", linthresh=40, linscale=2)
    panel.set_yticks([-100, -40, -20, 0, 20, 40, 100, 1000], ["−100", "−40", "−20", "0", "20", "40", "100", "1000"])
    panel.set_ylim(-120, 2000)
    panel.set_ylabel(r"error in $\tilde m$ [%]", color=BLUE)
    twin = panel.twinx()
    twin.plot(x, rows["delta_ln_evidence"], "--", color=RED)
    twin.axhline(threshold, color=RED, linewidth=0.5)
    twin.set_ylabel(r"$\Delta\ln\mathcal{E}$ (dashed)", color=RED)
