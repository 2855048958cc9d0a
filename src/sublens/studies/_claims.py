"""A verdict on each quantitative claim of the paper, from its printed value, ours, and a stated tolerance.

Claims are in ASCII, so that the table typesets anywhere. `printed` is the content of `paper/printed.yaml`.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from sublens import estimator
from sublens.fitting._decision import is_detected
from sublens.lens.parameters import parameters_of
from sublens.studies._recovery import Recovery

Printed = dict[str, Any]


@dataclass(frozen=True)
class Claim:
    claim: str
    paper: float
    ours: float
    holds: bool
    tolerance: str


def near(claim: str, paper: float, ours: float, within: float) -> Claim:
    return Claim(claim, paper, ours, bool(abs(ours - paper) <= within), f"within {within:.2g}")


def at_most(claim: str, paper: float, ours: float, limit: float) -> Claim:
    return Claim(claim, paper, ours, bool(ours <= limit), f"at most {limit:g}")


def at_least(claim: str, paper: float, ours: float, limit: float) -> Claim:
    return Claim(claim, paper, ours, bool(ours >= limit), f"at least {limit:g}")


def _rounding(value: float) -> float:
    """Half a unit in the last digit that the reference file gives."""
    return 0.5 * 10.0 ** -len(str(value).partition(".")[2])


def in_posterior(claim: str, paper: float, ours: float, draws: Any, rounding: float | None = None) -> Claim:
    """A best fit on a rough surface is one lucky point, so the printed one is judged against our whole posterior."""
    low, high = np.nanquantile(draws, [0.025, 0.975])
    slack = _rounding(paper) if rounding is None else rounding
    return Claim(
        claim, paper, ours, bool(low - slack <= paper <= high + slack), f"in 95 % interval {low:.4g} to {high:.4g}"
    )


def input_tables(printed: Printed, scenarios: pd.DataFrame, control: Recovery | None) -> Iterator[Claim]:
    """Table 1 and the top row of Table 2, which hold no fitted number."""
    for name, row in scenarios.set_index("scenario").iterrows():
        for column, value in printed["table1"].get(name, {}).items():
            yield near(f"Table 1, {name}: {column}", value, row[column], within=min(_rounding(value), 0.02 * value))
    if control:
        truth = parameters_of(control.scenario.model)
        for column, value in printed["table2_true"].items():
            yield near(f"Table 2, true lens: {column}", value, truth[column], within=min(_rounding(value), 0.05))


def fitted_tables(printed: Printed, fit: Recovery) -> Iterator[Claim]:
    """One simulation's rows of Tables 2, 3 and 4."""
    name, posterior = fit.name, fit.posterior
    for column, value in printed["table2"][name].items():
        label = f"Table 2, {name}: {column}"
        if column == "minus_2_ln_evidence":
            # The paper's own best fits come this near its values on the inferred noise.
            yield near(label, value, posterior.minus_2_ln_evidence, within=8)
        elif column in posterior.samples:
            best = parameters_of(posterior.lens)[column]
            rounding = 5e-5 if "gamma" in column or column == "b_s" else 5e-4
            yield in_posterior(label, value, best, posterior.samples[column], rounding=rounding)
    for column, value in printed["table3"][name].items():
        unit, scale = ("%", 100) if "error" in column else ("kpc", 1) if "kpc" in column else ("1e9 Msun", 1e-9)
        label, ours = f"Table 3, {name}: {column} [{unit}]", abs(fit.best[column]) * scale
        if column == "total_true":
            yield near(label, value, ours, within=0.01 * value)
        else:
            yield in_posterior(label, value, ours, abs(fit.sampled[column]) * scale)
    for column, value in printed["table4"][name].items():
        yield in_posterior(f"Table 4, {name}: {column} [arcsec]", value, fit.best[column], fit.sampled[column])


def masses(text: Printed, fit: Recovery) -> Iterator[Claim]:
    """How well each kind of mass is recovered, in one simulation."""
    name, best = fit.name, fit.best
    for column, within in (("effective_error", "the fit's"), ("effective_error_own", "its own")):
        claim = f"{name}: error in effective mass, the true one within {within} radius [%]"
        yield at_most(
            claim, text["effective_error_percent"], 100 * abs(best[column]), limit=1.5 * text["effective_error_percent"]
        )
    if name != "sim1":
        ratio = abs(best["effective_error_approx"] / best["effective_error"])
        yield at_most(
            f"{name}: error at the approximate radius over that at the numerical one", paper=1, ours=ratio, limit=1
        )
    if name == "sim4":
        yield near(
            "sim4: error in total mass [%]", text["total_error_percent"], 100 * abs(best["total_error"]), within=5
        )
    if name == "sim3":
        paper = text["einstein_mass_ratio"]
        yield near("sim3: fitted over true mass within b_s", paper, best["einstein_mass_ratio"], within=0.1 * paper)
        subhalo, paper = fit.scenario.model.perturbers[0], text["true_einstein_radius"]
        radius = 0.0
        if subhalo.mean_convergence(1e-12) > 1:
            radius = brentq(lambda r: subhalo.mean_convergence(r) - 1, 1e-12, 100)
        yield near("sim3: true Einstein radius of the subhalo [arcsec]", paper, radius, within=0.1 * paper)


def host(text: Printed, fit: Recovery) -> Iterator[Claim]:
    """The host's slope and what goes with it, in one simulation on either grid."""
    where, posterior, truth = f"{fit.name}, {fit.grid} grid", fit.posterior, fit.scenario.model
    alpha, b_s, best = posterior.samples["alpha"].ravel(), posterior.samples["b_s"].ravel(), posterior.lens
    if fit.name == "sim1":
        yield in_posterior(
            f"{where}: the true alpha is recovered", truth.host.alpha, best.host.alpha, alpha, rounding=0
        )
        return
    yield near(f"{where}: alpha is pushed to its prior's edge", text["alpha_edge"], best.host.alpha, within=0.05)
    inflation = 100 * (estimator.shear_factor(best) / estimator.shear_factor(truth) - 1)
    yield near(f"{where}: eta inflates the effective mass [%]", text["eta_inflation_percent"], inflation, within=1)
    if fit.name == "sim3":
        slope = np.polyfit(np.log(alpha), np.log(b_s), 1)[0]
        yield near(f"{where}: d ln b_s / d ln alpha along the posterior", text["b_s_alpha_slope"], slope, within=0.3)
        ratio = parameters_of(best)["b_s"] / best.host.alpha
        yield near(f"{where}: b_s / alpha", text["b_s_over_alpha"], ratio, within=0.1 * text["b_s_over_alpha"])
        yield at_most(
            f"{where}: lowest alpha sampled", text["lowest_alpha"], alpha.min(), limit=1.1 * text["lowest_alpha"]
        )


def formulas(text: Printed, lenses: pd.DataFrame, fits: list[Recovery]) -> Iterator[Claim]:
    """A formula is good to a figure if 95 % of the random lenses are within it."""
    on_curve = lenses["offset"] == 0
    for column, sample, key, which in (
        ("general", lenses[~on_curve], "general_percent", "random lenses"),
        ("general", lenses[on_curve], "general_percent", "subhalos on the critical curve"),
        ("approx", lenses[~on_curve], "approx_percent", "random lenses"),
        ("approx", lenses[on_curve], "approx_on_curve_percent", "subhalos on the critical curve"),
    ):
        worst = 100 * sample[f"{column}_error"].abs().fillna(1).quantile(0.95)
        yield at_most(f"{column} formula, {which}: 95th percentile of the error [%]", text[key], worst, text[key])
    low, high = text["approx_excess_percent"]
    for fit in fits:
        general, approx = (100 * (fit.best[column] / fit.best["numerical"] - 1) for column in ("general", "approx"))
        limit = text["general_percent"] + _rounding(text["general_percent"])
        yield at_most(f"{fit.name}: error of the general formula [%]", text["general_percent"], abs(general), limit)
        middle, within = (low + high) / 2, (high - low + 1) / 2
        yield near(f"{fit.name}: excess of the approximate formula [%]", middle, approx, within)


def stripping(text: Printed, curve: pd.DataFrame) -> Iterator[Claim]:
    """Figure 1's subhalo."""

    def at(column: str, along: str, value: float) -> float:
        return float(np.exp(np.interp(np.log(value), np.log(curve[along]), np.log(curve[column]))))

    for distance, paper in text["tidal_radius_kpc"].items():
        yield near(
            f"NFW tidal radius at {distance} kpc [kpc]", paper, at("r_t_kpc", "r0_kpc", distance), _rounding(paper)
        )
    distance, paper = text["tenfold_beyond_kpc"], text["total_over_effective"]
    ratio = at("total_mass", "r_los_kpc", distance) / at("effective_mass", "r_los_kpc", distance)
    yield at_least(f"NFW total over effective mass, {distance} kpc from the lens plane", paper, ratio, paper)


def scans(text: Printed, points: pd.DataFrame, threshold: float) -> Iterator[Claim]:
    """The evidence favours a subhalo where Δ ln E passes `threshold`."""
    limit = text["scan_error_percent"]
    detected = is_detected(points["delta_ln_evidence"], threshold=threshold)
    for column, within in (("effective_error", "the fit's"), ("effective_error_own", "its own")):
        for scanned, rows in points[detected].groupby("scanned"):
            claim = f"{scanned} scan: detections with an error above {limit} %, the truth within {within} radius"
            beyond_limit_or_undefined = ~(100 * rows[column].abs() <= limit)
            yield at_most(f"{claim}, of {len(rows)}", paper=0, ours=int(beyond_limit_or_undefined.sum()), limit=0)
    by_mass = points["scanned"] == "kappa0"
    missed = points.loc[by_mass & ~detected, "total_true"].max()
    least = points.loc[by_mass & detected & ~(points["total_true"] <= missed), "total_true"].min()
    paper = text["detection_limit"]
    yield near("total mass above which every subhalo is detected [1e9 Msun]", paper, least / 1e9, within=paper / 3)
