"""The figure that says what a detected perturber is."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from sublens.fitting.posterior import Posterior
from sublens.fitting.result import FitResult
from sublens.lens import _cold_dark_matter as cold
from sublens.lens.distances import Cosmology
from sublens.lens.parameters import subhalo_parameter
from sublens.report._style import BLUE, PAGE, RED, panels

_BINS = 24


def _draw_histogram(axes: Any, posterior: Posterior, name: str, label: str, marks: dict[str, float]) -> None:
    axes.hist(posterior.samples[name].ravel(), _BINS, density=True, color=BLUE, alpha=0.6)
    for (text, value), style in zip(marks.items(), ("-", "--"), strict=False):
        axes.axvline(value, color=RED, linestyle=style, linewidth=0.9, label=text)
    axes.set(xlabel=label, ylabel="posterior density", yticks=[], xlim=posterior.bounds[name])
    axes.margins(y=0.35)
    axes.legend(loc="upper center", ncols=2, handlelength=1.4, columnspacing=1, frameon=True, edgecolor="none")


def _draw_concentrations(axes: Any, posterior: Posterior, index: int, redshift: float) -> None:
    halos, cosmology = [lens.subhalos[index] for lens, _ in posterior.draws(1000)], posterior.lens.cosmology
    masses, concentrations = np.transpose([(vars(each)["m200"], vars(each)["concentration"]) for each in halos])
    axes.loglog(masses, concentrations, ".", color=BLUE, markersize=2, alpha=0.4, rasterized=True)
    span = np.geomspace(min(masses.min() / 3, 1e9), max(3 * masses.max(), 1e11), 30)
    if cold.has_halos(cosmology := cosmology or Cosmology()):
        medians, spread = cold.median_concentrations(span, redshift, cosmology), 100**cold.CONCENTRATION_SCATTER_DEX
        axes.plot(span, medians, color=RED, linewidth=0.9, label=r"cold dark matter, $\pm 2\sigma$")
        axes.fill_between(span, medians / spread, medians * spread, color=RED, alpha=0.15, linewidth=0)
        axes.legend(loc="lower left")
    axes.set(xlabel=r"$M_{200}$ [$M_\odot$]", ylabel="concentration", xlim=span[[0, -1]], ylim=(2, 1200))


def nature(result: FitResult) -> Figure:
    """Has a row for each subhalo: its inner slope, its redshift, and its mass and concentration as an NFW halo."""
    assert result.free_profile and result.nfw and result.nfw.lens.redshifts
    redshifts = result.nfw.lens.redshifts
    figure, axes = panels(3 * len(result.subhalos), columns=3, width=PAGE, row_height=2.3)
    for index, subhalo in enumerate(result.subhalos):
        slopes, planes, halos = axes[3 * index : 3 * index + 3]
        shown = (
            (slopes, result.free_profile, "gamma", r"inner slope $\gamma$", {"NFW": 1.0, "isothermal": 2.0}),
            (planes, result.line_of_sight or result.free_profile, "redshift", "redshift", {"host": redshifts.lens}),
        )
        for own, posterior, field, label, marks in shown:
            if (name := subhalo_parameter(field, index)) in posterior.bounds:
                _draw_histogram(own, posterior, name, label, marks)
            else:
                own.set_axis_off()
        _draw_concentrations(halos, result.nfw, index, subhalo["nfw"]["redshift"]["median"])
        if result.subhalos[1:]:
            planes.set_title(f"subhalo {index + 1}")
    return figure
