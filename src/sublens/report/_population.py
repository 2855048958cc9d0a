"""The files of a population: its summary, its tables, and a report with their figures."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sublens._util.formats import POPULATION
from sublens._util.storage import write_json
from sublens.report._style import BLUE, COLUMN, GREEN, PAGE, RED, panels, use_style, write_picture
from sublens.report._tables import write_csv
from sublens.report._typesetting import typeset

_MASS, _FRACTION, _HALF_MODE = r"$\tilde{m}$ [$M_\odot$]", "mass fraction", r"half-mode mass [$M_\odot$]"
_DECADES_SHOWN = 3.5


def _draw_counts(axes: Any, table: pd.DataFrame, summary: dict[str, Any]) -> None:
    edges = np.append(table["effective_mass_low"], table["effective_mass_high"].iloc[-1])
    per_dex = table.drop(columns=["effective_mass_low", "effective_mass_high"]) / np.log10(edges[1] / edges[0])
    for name, colour in (("subhalos", BLUE), ("line_of_sight", RED)):
        for kind, line in (("cold", "-"), ("warm", ":")):
            label = f"{name.replace('_', ' ')}, {kind}"
            axes.stairs(per_dex[f"{name}_{kind}"], edges, color=colour, linestyle=line, label=label)
    if "catalogue" in table:
        axes.stairs(per_dex["catalogue"], edges, color=GREEN, label="the catalogue")
    top = max(per_dex.drop(columns="detected").to_numpy().max(), 1e-6)
    for detection in summary["detections"]:
        if (mass := detection["effective_mass"])["median"]:
            axes.axvspan(mass["low"], mass["high"], color="0.5", alpha=0.2, linewidth=0)
            axes.axvline(mass["median"], color="0.3", linewidth=0.8)
    axes.set(xscale="log", yscale="log", xlabel=_MASS, ylabel="detections expected a dex")
    axes.set_ylim(top / 10**_DECADES_SHOWN, 20 * top)
    axes.legend(ncols=2, loc="upper center")


def _draw_posterior(axes: Any, table: pd.DataFrame) -> None:
    shares = table.pivot(index="half_mode_mass", columns="mass_fraction", values="probability")
    ordered = np.sort(shares.to_numpy(), axis=None)
    levels = np.unique([*ordered[np.searchsorted(ordered.cumsum(), [0.05, 0.32])], 1.0001 * ordered[-1]])
    axes.contourf(shares.columns, shares.index, shares, levels, colors=["#BFDCEC", BLUE])
    axes.set(xscale="log", yscale="log", xlabel=_FRACTION, ylabel=_HALF_MODE)


def _catalogue_figure(table: pd.DataFrame, area: float) -> Figure:
    figure, (axes,) = panels(1, columns=1, width=1.3 * COLUMN, row_height=2.6)
    masses = table[["effective_mass", "total_mass"]].where(table[["effective_mass", "total_mass"]] > 0).apply(np.log10)
    edges = np.arange(np.floor(masses.quantile(0.01).min()), masses.max().max() + 0.4, 0.2)
    for (name, column), colour in zip(masses.items(), (GREEN, "0.5"), strict=True):
        weights = table["weight"][column.notna()] if "weight" in table else None
        counts = np.histogram(column.dropna(), edges, weights=weights)[0] / 0.2 / area
        axes.stairs(counts, 10**edges, color=colour, label=str(name).replace("_", " "))
    axes.set(xscale="log", yscale="log", xlabel=r"mass [$M_\odot$]", ylabel="subhalos a dex, per kpc$^2$")
    axes.legend()
    return figure


def write_population(
    out: Path, summary: dict[str, Any], tables: dict[str, pd.DataFrame], templates: list[Path]
) -> None:
    use_style()
    figure, (counts, posterior) = panels(2, columns=2, width=PAGE, row_height=3.0)
    _draw_counts(counts, tables["expected"], summary)
    _draw_posterior(posterior, tables["posterior"])
    figures = {"population": figure}
    if summary["catalogue"]:
        figures["catalogue"] = _catalogue_figure(tables["catalogue_masses"], summary["catalogue"]["area_kpc2"])
    for name, table in tables.items():
        write_csv(table, out / f"{name}.csv")
    write_json(out / "population.json", summary, POPULATION)
    write_picture(figure, out / "population.png")
    with tempfile.TemporaryDirectory() as scratch:
        for name, each in figures.items():
            write_picture(each, Path(scratch, f"{name}.pdf"))
        typeset(templates, sorted(Path(scratch).iterdir()), summary, out / "report.pdf")
