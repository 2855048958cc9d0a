"""Two views of a posterior: its corner plot, and the subhalo's mass profile."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, MaxNLocator

from sublens.fitting.posterior import Posterior
from sublens.lens.host import MULTIPOLES
from sublens.report._style import BLUE, LABELS, PAGE, RED

_NOT_SHOWN = ("x", "y", *MULTIPOLES)
_EDGE = 0.15


def _inner_ticks(low: float, high: float) -> list[float]:
    """A label near a panel's edge would run into that of the next panel."""
    low, high = low + _EDGE * (high - low), high - _EDGE * (high - low)
    return [tick for tick in MaxNLocator(3, min_n_ticks=2).tick_values(low, high) if low <= tick <= high][:3]


def corner_plot(posterior: Posterior, truths: dict[str, Any]) -> tuple[Figure, pd.DataFrame]:
    """68 % and 95 % contours of the lens's shape and the subhalo, and the samples drawn."""
    import corner  # It brings in pyplot, which the other figures do without.

    names = [name for name in LABELS if name in posterior.samples]
    names += [
        name
        for name in posterior.bounds
        if name not in (*LABELS, *_NOT_SHOWN) and not name.startswith("regularization")
    ]
    samples = pd.DataFrame({name: posterior.samples[name].ravel() for name in names})
    marks = [truths.get(name) for name in samples]
    ranges = []
    for name, mark in zip(samples, marks, strict=True):
        ends = [*samples[name].quantile([0.001, 0.999]), *([] if mark is None else [mark])]
        margin = 0.06 * (max(ends) - min(ends)) + 1e-9
        # Ending at the prior's edge keeps the smoothing from spilling over it.
        ranges.append(np.clip([min(ends) - margin, max(ends) + margin], *posterior.bounds[name]))
    figure = Figure(figsize=(PAGE, PAGE))
    corner.corner(
        samples.to_numpy(),
        fig=figure,
        labels=[LABELS.get(name, name) for name in samples],
        range=ranges,
        bins=32,
        smooth=0.9,
        levels=(0.68, 0.95),
        color=BLUE,
        plot_datapoints=False,
        fill_contours=True,
        max_n_ticks=3,
        labelpad=0.28,
        contour_kwargs={"linewidths": 0.5},
        quiet=True,
    )
    corner.overplot_lines(figure, marks, color=RED, linewidth=0.6)
    for axes in figure.axes:
        axes.tick_params(labelsize=7, length=2, labelrotation=45)
        for axis in (axes.xaxis, axes.yaxis):
            if isinstance(axis.get_major_locator(), MaxNLocator):
                axis.set_major_locator(FixedLocator(_inner_ticks(*axis.get_view_interval())))
    return figure, samples


def draw_mass_profile(axes: Any, curves: pd.DataFrame) -> None:
    """The curves that `mass_profile` gives."""
    radii, perturbation_radius = curves["radius"].to_numpy(), curves["perturbation_radius"].iloc[0]
    if "true" in curves:
        axes.plot(radii, curves["true"], color="black", label="true")
    axes.plot(radii, curves["best_fit"], "--", color=BLUE, label="best fit")
    axes.fill_between(radii, curves["low"], curves["high"], color=BLUE, alpha=0.22, linewidth=0, label="95 % interval")
    if perturbation_radius:
        label = r"$\delta\theta_c$ of the best fit"
        axes.axvline(perturbation_radius, linestyle=":", color="black", linewidth=0.8, label=label)
    axes.set(xlabel="$r$ [arcsec]", ylabel=r"$m(r)\,/\,\alpha\Sigma_\mathrm{cr}$ [arcsec$^2$]", xlim=(0, radii[-1]))
    axes.set_ylim(bottom=0)
