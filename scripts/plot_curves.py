"""The paper's other figures, and ours. Each function draws one, and saves its table beside it."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from sublens import estimator
from sublens._util.formats import SLOPES
from sublens._util.storage import read_json
from sublens.lens.distances import Distances
from sublens.lens.host import PowerLaw
from sublens.lens.model import Lens
from sublens.lens.parameters import parameters_of
from sublens.lens.tides import tidal_nfw
from sublens.report._posteriors import corner_plot, draw_mass_profile
from sublens.report._scans import draw_scan, figure_8_panels
from sublens.report._style import (
    BLUE,
    COLUMN,
    GREEN,
    GRID_COLOURS,
    GRID_NAMES,
    LABELS,
    PAGE,
    RED,
    SKY,
    panels,
    save,
    title_of,
)
from sublens.simulation._scenario import Scenario
from sublens.studies._formulas import formula_errors
from sublens.studies._mass_profiles import mass_profile
from sublens.studies._recovery import all_converged, each_subhalo, read_fits
from sublens.studies._settings import OtherScan, RandomLenses, Stripping
from sublens.workflow._jobs import run_one_of

GRID_VARIANTS = {
    "paper": (BLUE, "paper's grid"),
    "no limits": (SKY, "without its limits"),
    "no limits, scaled splitting": (GREEN, r"and with splitting scaled by $1/\alpha^2$"),
    "smooth": (RED, "smooth grid"),
}
LENS_PROPERTIES = {"strength": r"$\log_{10}(b_s/b)$", "shear": r"$\Gamma_\mathrm{ext}$", "q": "$q$"}


def plot_stripping(settings: Stripping, output: Path) -> None:
    """Figure 1: the total and effective mass of an NFW subhalo, against its distance along the line of sight."""
    distances, host = Distances.between(settings.redshifts), PowerLaw(b=settings.b)
    kpc, rows = distances.kpc_per_arcsec, []
    for r_los in np.geomspace(0.1, 300, 200):
        r0 = math.hypot(r_los, host.b * kpc)
        subhalo = tidal_nfw(
            v_max_km_s=settings.v_max_km_s,
            r_max_kpc=settings.r_max_kpc,
            distance_kpc=r0,
            host_b_arcsec=host.b,
            distances=distances,
        )
        measured = estimator.measure(Lens(host=host, subhalos=(subhalo,)), distances)
        rows.append(
            (r_los, r0, subhalo.tidal_radius * kpc, measured.radius, measured.total_mass, measured.effective_mass)
        )
    table = pd.DataFrame(rows, columns=["r_los_kpc", "r0_kpc", "r_t_kpc", "radius", "total_mass", "effective_mass"])

    figure, (axes,) = panels(1, columns=1, width=COLUMN, row_height=2.8)
    axes.loglog(table["r_los_kpc"], table["total_mass"], color="black", label="total mass")
    axes.loglog(table["r_los_kpc"], table["effective_mass"], "--", color=BLUE, label=r"effective mass $\tilde m$")
    axes.set(
        xlabel=r"distance from the lens plane, $r_\mathrm{los}$ [kpc]", ylabel=r"mass [$M_\odot$]", xlim=(0.1, 300)
    )
    axes.legend()
    save(figure, output, table)


def plot_corner(scenarios: dict[str, Scenario], fits: list[Path], output: Path) -> None:
    """Figure 6: one scenario's joint posteriors, without the host's centre and the regularisation."""
    (fit,) = read_fits(scenarios, fits)
    figure, samples = corner_plot(fit.posterior, parameters_of(fit.scenario.model))
    figure.text(0.75, 0.85, title_of(fit.name), ha="center", fontsize=12)
    save(figure, output, samples, fit.posterior.converged)


def plot_mass_profiles(scenarios: dict[str, Scenario], fits: list[Path], output: Path) -> None:
    """Figure 7: each subhalo's projected mass over the host's slope, true and fitted."""
    results = each_subhalo(read_fits(scenarios, fits))
    columns, row_height = (2, 2.5) if len(results) <= 6 else (3, 1.9)
    figure, axes = panels(len(results), columns=columns, width=PAGE, row_height=row_height)
    tables = []
    for panel, fit in enumerate(results):
        curves = mass_profile(fit.posterior, fit.scenario.model, fit.index)
        draw_mass_profile(axes[panel], curves)
        tables.append(curves.assign(scenario=fit.label))
        axes[panel].set_title(rf"{title_of(fit.label, panel)}, $\delta\theta_c = {fit.best['numerical']:.3f}$″")
    axes[0].legend(loc="lower right")
    save(figure, output, pd.concat(tables), all_converged(results))


def plot_scans(scenario: Scenario, threshold: float, scans: Path, output: Path) -> None:
    """Figure 8: the error in the effective mass, and the evidence for a subhalo, as its mass and place vary."""
    table = pd.read_csv(scans)
    figure, parts = figure_8_panels(table)
    for panel, x, rows in parts:
        draw_scan(panel, x, rows, threshold)
    axes = figure.axes
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)

    # Where the scan's line crosses the unperturbed critical curve.
    low, high = axes[1].get_xlim()
    distances, centre = np.linspace(low, high, 500), scenario.model.subhalos[0].centre
    eigenvalue = scenario.model.without_subhalo(0).tangential_eigenvalue(distances * centre / abs(centre))
    for crossing in distances[1:][np.diff(np.sign(eigenvalue)) != 0]:
        axes[1].axvline(crossing, linestyle=":", color="black", linewidth=0.8)
    save(figure, output, table)


def plot_other_scan(scan: OtherScan, threshold: float, points: Path, output: Path) -> None:
    """A scan of any parameter, drawn as Figure 8's are."""
    table = pd.read_csv(points)
    figure, (panel,) = panels(1, columns=1, width=1.2 * COLUMN, row_height=3.0)
    draw_scan(panel, table["value"], table, threshold)
    panel.set(title=title_of(str(scan.scenario)), xlabel=scan.parameter, xscale="log" if scan.logarithmic else "linear")
    figure.legend(*panel.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    save(figure, output, table)


def plot_grids(scenarios: dict[str, Scenario], fits: list[Path], output: Path) -> None:
    """The posteriors of the host's slope and of the effective mass, on the two source grids."""
    results = read_fits(scenarios, fits)
    names = list(dict.fromkeys(fit.name for fit in results))
    figure, axes = panels(len(names), columns=4, width=PAGE, row_height=2.3, sharex=True, sharey=True)
    tables = []
    for fit in results:
        panel, samples = axes[names.index(fit.name)], fit.posterior.samples
        mass = samples["effective_mass"].ravel()[::4]
        alpha = (
            samples["alpha"].ravel()[::4] if "alpha" in samples else np.full(mass.size, fit.posterior.lens.host.alpha)
        )
        style = {"color": GRID_COLOURS[fit.grid], "label": GRID_NAMES[fit.grid], "rasterized": True}
        panel.plot(alpha, mass / 1e9, ".", markersize=1.5, markeredgewidth=0, **style)
        panel.plot(fit.scenario.model.host.alpha, fit.best["effective_true_own"] / 1e9, "k+", markersize=8)
        panel.set(title=title_of(fit.name, names.index(fit.name)), xlabel=LABELS["alpha"])
        tables.append(pd.DataFrame({"scenario": fit.name, "grid": fit.grid, "alpha": alpha, "effective_mass": mass}))
    for panel in axes[::4]:
        panel.set_ylabel(r"$\tilde m$ [$10^9\,M_\odot$]")
    axes[0].legend(markerscale=6, loc="upper left", handletextpad=0)
    save(figure, output, pd.concat(tables), all_converged(results))


def plot_slope_bias(slopes: list[Path], output: Path) -> None:
    """The evidence along the host's slope, and the number of source cells, on each variant of the grid."""
    columns, bands = min(4, len(slopes)), -(-len(slopes) // 4)
    figure = Figure(figsize=(max(COLUMN, PAGE * columns / 4), 3.8 * bands), layout="constrained")
    axes = figure.subplots(2 * bands, columns, sharex=True, sharey="row", squeeze=False)
    pairs = [axes[2 * band : 2 * band + 2, column] for band in range(bands) for column in range(columns)]
    for spare in pairs[len(slopes) :]:
        figure.delaxes(spare[0])
        figure.delaxes(spare[1])
    tables = []
    for panel, path in enumerate(slopes):
        for grid, rows in pd.DataFrame(read_json(path, SLOPES)["rows"]).groupby("grid", sort=False):
            colour, label = GRID_VARIANTS[str(grid)]
            change = rows["minus_2_ln_evidence"] - np.interp(1.0, rows["alpha"], rows["minus_2_ln_evidence"])
            pairs[panel][0].plot(rows["alpha"], change, "o-", color=colour, label=label)
            pairs[panel][1].plot(rows["alpha"], rows["cells"], "o-", color=colour)
            tables.append(rows.assign(change=change, scenario=path.stem))
        pairs[panel][0].set_title(title_of(path.stem, panel))
        pairs[panel][1].set_xlabel(LABELS["alpha"])
    for evidence, cells in pairs[::4]:
        evidence.set_ylabel(r"$-2\ln\mathcal{E}$, less that at $\alpha = 1$")
        cells.set_ylabel("source cells")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    save(figure, output, pd.concat(tables))


def plot_formula_errors(ranges: RandomLenses, seed: int, output: Path) -> None:
    """Where the two formulas for the perturbation radius fail, over random lenses."""
    from scipy.stats import binned_statistic_2d  # It is slow to import, and the other figures do without.

    table = pd.DataFrame(formula_errors(ranges, seed))
    lenses = table[: ranges.count].assign(strength=lambda rows: np.log10(rows["strength"]))
    figure, axes = panels(6, columns=3, width=PAGE, row_height=2.1)
    for row, (formula, title, scale) in enumerate(
        (("general", "general", (0.3, 20)), ("approx", "approximate", (3, 200)))
    ):
        errors = 100 * lenses[f"{formula}_error"].abs().fillna(1)
        for panel, (name, label) in zip(axes[3 * row :], LENS_PROPERTIES.items(), strict=False):
            binned = binned_statistic_2d(lenses["offset"], lenses[name], errors, "median", bins=10)
            shown = panel.pcolormesh(
                binned.x_edge, binned.y_edge, binned.statistic.T, norm=LogNorm(*scale), cmap="viridis"
            )
            panel.set(xlabel=r"$\theta_s/\theta_c - 1$", ylabel=label, title=f"{title} formula")
        figure.colorbar(shown, ax=axes[3 * row + 2], label="median error [%]", format="%g")
    save(figure, output, table)


if __name__ == "__main__":
    run_one_of(globals())
