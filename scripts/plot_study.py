"""The figures of the studies other than the paper. Each function draws one, and saves its table beside it."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, MaxNLocator, NullLocator

from sublens.report._contact_sheet import contact_sheet
from sublens.report._scans import draw_blind_fits, figure_8_panels
from sublens.report._style import BLUE, PAGE, RED, mark_if_unconverged, panels, save
from sublens.studies._answers import RADIUS_FACTORS
from sublens.studies._questions import QUANTITIES
from sublens.workflow._jobs import run_one_of

GAINS = ("delta_ln_evidence", "last_gain")
WIDE_ERROR_TICKS = (-100, 0, 100, 500, 5000)  # Per cent.
# The paper's own condition is that the subhalo's place be known to much better than δθc.
PLACED = 0.25


def _save_blind_fits(figure: Figure, table: pd.DataFrame, output: Path) -> None:
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    mark_if_unconverged(figure, bool(table.loc[table["verdict"] == "detected", "converged"].all()))
    save(figure, output, table)


def plot_blind_scans(fits: Path, output: Path) -> None:
    """The error in the effective mass at Figure 8's points, fitted blind with each of the two profiles."""
    table = pd.read_csv(fits)
    figure, parts = figure_8_panels(table)
    for panel, x, rows in parts:
        draw_blind_fits(panel, x, rows)
    _save_blind_fits(figure, table, output)


def plot_trust(fits: Path, output: Path) -> None:
    """The error in the m̃ that `sublens fit` quotes, with a column for each scenario and a point for each seed."""
    table = pd.read_csv(fits)
    column, names = pd.factorize(table["scenario"])
    figure, (panel,) = panels(1, columns=1, width=PAGE, row_height=4.2)
    for stripe in range(0, len(names), 2):
        panel.axvspan(stripe - 0.5, stripe + 0.5, color="0.5", alpha=0.07, linewidth=0)
    draw_blind_fits(panel, column + 0.8 * ((table["noise_seed"] - 0.5) / table["noise_seed"].max() - 0.5), table)
    panel.set_xticks(range(len(names)), [name.partition(".")[2] for name in names], rotation=60, ha="right")
    panel.set_xlim(-0.5, len(names) - 0.5)
    panel.tick_params(axis="x", length=0)
    _save_blind_fits(figure, table, output)


def plot_survey(table: Path, statuses: list[Path], output: Path) -> None:
    """The survey's contact sheet."""
    rows = pd.read_csv(table, dtype={"lens": str})
    figure = contact_sheet(rows, [status.parent for status in statuses])
    save(figure, output, rows[["lens", "status", "verdict", "b", "b_published"]])


def plot_question(show: tuple[str, ...], threshold: float, seeds: Path, output: Path) -> None:
    """One question: a row for each scenario, a panel for each quantity, and a point for each noise seed."""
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


def plot_radii(seeds: list[Path], output: Path) -> None:
    """Which radius gives the smallest error in the effective mass, over all the questions' fits."""
    errors = [f"error_at_{factor}" for factor in RADIUS_FACTORS]
    fits = pd.concat(pd.read_csv(path).assign(question=path.name.partition(".")[0]) for path in seeds)
    fits = fits.reindex(columns=fits.columns.union([*errors, "redshift_true"]))
    # Detected pseudo-Jaffes in the right plane, since the approximate radius exists for no other fit.
    in_plane = np.isclose(fits["redshift"], fits["redshift_true"].astype(float))
    fits = fits[fits["detected"] & fits["effective_error_approx"].notna() & in_plane & fits["numerical"].notna()]
    placed = fits["position_error"] < PLACED * fits["numerical"]
    figure, axes = panels(2, columns=2, width=PAGE, row_height=2.7, sharex=True)
    rows = []
    for panel, (name, group) in zip(
        axes, {"well placed": fits[placed], "misplaced": fits[~placed]}.items(), strict=True
    ):
        for _, scenario in group.groupby(["question", "scenario", "subhalo"]):
            panel.plot(RADIUS_FACTORS, 100 * scenario[errors].median(), color="0.75", linewidth=0.5)
        columns = dict(zip(errors, RADIUS_FACTORS, strict=True))
        columns["effective_error_approx"] = (group["approx"] / group["numerical"]).median()
        own: list[dict[str, Any]] = [
            {"fits": name, "count": len(group), "radius": "approximate" if "approx" in column else "multiple"}
            | {
                "factor": factor,
                "median_error": group[column].median(),
                "rms_error": (group[column] ** 2).mean() ** 0.5,
            }
            | {"placed_within": PLACED}
            for column, factor in columns.items()
        ]
        rms = [100 * row["rms_error"] for row in own]
        panel.plot(RADIUS_FACTORS, rms[:-1], color=BLUE, linewidth=1.6, label="root mean square")
        panel.plot(own[-1]["factor"], rms[-1], "D", color=RED, markersize=4, label="at the approximate radius")
        panel.axhline(0, color="black", linewidth=0.5)
        panel.axvline(1, linestyle=":", color="black", linewidth=0.8)
        panel.set(title=f"{name}: {len(group)} fits", xlabel=r"radius over the numerical $\delta\theta_c$")
        rows += own
    axes[0].set_ylabel(r"error in $\tilde m$ [%]")
    axes[0].legend(loc="upper right")
    save(figure, output, pd.DataFrame(rows))


if __name__ == "__main__":
    run_one_of(globals())
