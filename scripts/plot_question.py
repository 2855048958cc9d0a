"""One question: a row for each scenario, a panel for each quantity, and a point for each noise seed."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.ticker import FixedLocator, MaxNLocator, NullLocator

from sublens.report._style import BLUE, PAGE, RED, panels, save
from sublens.studies._questions import QUANTITIES
from sublens.workflow._jobs import run

GAINS = ("delta_ln_evidence", "last_gain")
WIDE_ERROR_TICKS = (-100, 0, 100, 500, 5000)  # Per cent.


def main(show: tuple[str, ...], threshold: float, seeds: Path, output: Path) -> None:
    table = pd.read_csv(seeds, dtype={"scenario": str}, keep_default_na=False, na_values=[""])
    labels = table["scenario"] + np.where(table["subhalo"] > 1, ", subhalo " + table["subhalo"].astype(str), "")
    row, names = pd.factorize(labels)
    height = row + 0.55 * ((table["noise_seed"] - 1) / (table["noise_seed"].max() - 1) - 0.5)
    figure, axes = panels(len(show), columns=6, width=PAGE, row_height=0.75 + 0.27 * len(names), sharey=True)
    for panel, quantity in zip(axes, show, strict=True):
        scale = 100 if "%" in QUANTITIES[quantity] else 1
        for stripe in range(0, len(names), 2):
            panel.axhspan(stripe - 0.5, stripe + 0.5, color="0.95", linewidth=0)
        if f"{quantity}_low" in table:
            ends = (scale * table[f"{quantity}_{end}"] for end in ("low", "high"))
            panel.hlines(height, *ends, color=BLUE, linewidth=0.5, alpha=0.6)
        for which, face in ((table["detected"], BLUE), (~table["detected"], "white")):
            panel.plot(scale * table[quantity][which], height[which], "o", color=BLUE, mfc=face, ms=2.8, mew=0.6)
        if f"{quantity}_true" in table:
            panel.vlines(table[f"{quantity}_true"], row - 0.45, row + 0.45, color=RED, linewidth=0.8)
        else:
            panel.axvline(threshold if quantity in GAINS else 0, color=RED, linewidth=0.6)
        if quantity == "r_t":
            panel.set_xscale("log")
        elif quantity in (*GAINS, "misfit"):
            panel.set_xscale("symlog", linthresh=10, linscale=0.7)
            panel.xaxis.set_major_formatter("{x:g}")
        elif scale * table[quantity].abs().max() > 200:
            panel.set_xscale("symlog", linthresh=100, linscale=1)
            panel.xaxis.set_major_locator(FixedLocator(WIDE_ERROR_TICKS))
            panel.xaxis.set_major_formatter("{x:g}")
        else:
            panel.xaxis.set_major_locator(MaxNLocator(3))
        panel.autoscale_view()  # Or the margins stay those of a linear axis, and the frame cuts the farthest points.
        panel.xaxis.set_minor_locator(NullLocator())
        panel.set_xlabel(QUANTITIES[quantity].replace("m̃", r"$\tilde m$").replace("δθc", r"$\delta\theta_c$"))
        panel.tick_params(axis="y", length=0)
    axes[0].set_yticks(range(len(names)), list(names))
    axes[0].set_ylim(len(names) - 0.5, -0.5)
    save(figure, output, table[["scenario", "subhalo", "noise_seed", "detected", *show]])


if __name__ == "__main__":
    run(main)
