"""Each quantitative claim of the paper, with its printed value, ours, and a tolerance that has a reason.

Claims are in ASCII, so that the table typesets anywhere. `printed` is the content of `paper/printed.yaml`.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from sublens import estimator
from sublens.fitting.perturbers._threshold import DOUBTFUL, detections_in
from sublens.lens.parameters import parameters_of
from sublens.studies._recovery import Recovery
from sublens.studies._verdicts import Claim, at_least, at_most, in_posterior, near, rounding_of

Printed = dict[str, Any]

_COLUMNS_IN_WORDS = {
    "gamma": "inner slope gamma",
    "r0_kpc": "distance r_0 from the host [kpc]",
    "rt_kpc": "tidal radius r_t [kpc]",
    "b": "Einstein radius b [arcsec]",
    "alpha": "host's slope alpha",
    "q": "axis ratio q",
    "theta": "position angle theta [degrees]",
    "x": "host's centre x [arcsec]",
    "y": "host's centre y [arcsec]",
    "gamma1": "shear Gamma_1",
    "gamma2": "shear Gamma_2",
    "b_s": "subhalo's strength b_s [arcsec]",
    "x_s": "subhalo's position x_s [arcsec]",
    "y_s": "subhalo's position y_s [arcsec]",
    "minus_2_ln_evidence": "best -2 ln E",
    "total_true": "true total mass [1e9 Msun]",
    "total_fit": "fitted total mass [1e9 Msun]",
    "total_error": "error in the total mass [%]",
    "radius_kpc": "perturbation radius [kpc]",
    "effective_true": "true effective mass [1e9 Msun]",
    "effective_fit": "fitted effective mass [1e9 Msun]",
    "effective_error": "error in the effective mass [%]",
    "numerical": "perturbation radius, solved numerically [arcsec]",
    "general": "perturbation radius, by the general formula [arcsec]",
    "approx": "perturbation radius, by the approximate formula [arcsec]",
}
_ONE_FIT = "Close allows a tenth, about the scatter of a fitted value between noise realisations."


def _of_a_table(claim: Claim, column: str, *, is_input: bool = False) -> Claim:
    """With its column in words."""
    claim = replace(claim, description=f"{claim.claim.partition(': ')[0]}: {_COLUMNS_IN_WORDS.get(column, column)}")
    return replace(claim, is_input=True, reason="It is an input, copied from the paper.") if is_input else claim


def input_tables(printed: Printed, scenarios: pd.DataFrame, control: Recovery | None) -> Iterator[Claim]:
    """Table 1 and the top row of Table 2, which hold no fitted number. Only the radii in kpc are computed."""
    for name, row in scenarios.set_index("scenario").iterrows():
        for column, value in printed["table1"].get(name, {}).items():
            claim = near(f"Table 1, {name}: {column}", value, row[column], within=min(rounding_of(value), 0.02 * value))
            yield _of_a_table(claim, column, is_input=column == "gamma")
    if control:
        truth = parameters_of(control.scenario.model)
        for column, value in printed["table2_true"].items():
            claim = near(f"Table 2, true lens: {column}", value, truth[column], within=min(rounding_of(value), 0.05))
            yield _of_a_table(claim, column, is_input=True)


def _best_fit(printed: Printed, fit: Recovery) -> Iterator[Claim]:
    posterior = fit.posterior
    for column, value in printed["table2"][fit.name].items():
        label = f"Table 2, {fit.name}: {column}"
        if column == "minus_2_ln_evidence":
            why = "Close allows 8: on the noise that we infer, the printed fits themselves miss by up to 7."
            yield _of_a_table(near(label, value, posterior.minus_2_ln_evidence, within=8, why=why), column)
        elif column in posterior.samples:
            best = parameters_of(posterior.lens)[column]
            rounding = 5e-5 if "gamma" in column or column == "b_s" else 5e-4
            yield _of_a_table(in_posterior(label, value, best, posterior.samples[column], rounding=rounding), column)


def fitted_tables(printed: Printed, fit: Recovery) -> Iterator[Claim]:
    """One simulation's rows of Tables 2, 3 and 4."""
    yield from _best_fit(printed, fit)
    for column, value in printed["table3"][fit.name].items():
        unit, scale = ("%", 100) if "error" in column else ("kpc", 1) if "kpc" in column else ("1e9 Msun", 1e-9)
        label, ours = f"Table 3, {fit.name}: {column} [{unit}]", abs(fit.best[column]) * scale
        if column == "total_true":
            why = "Close allows 1 %, since the paper does not give the distances that turn its angles into masses."
            yield _of_a_table(near(label, value, ours, within=0.01 * value, why=why), column)
        else:
            yield _of_a_table(in_posterior(label, value, ours, abs(fit.sampled[column]) * scale), column)
    for column, value in printed["table4"][fit.name].items():
        label = f"Table 4, {fit.name}: {column} [arcsec]"
        yield _of_a_table(in_posterior(label, value, fit.best[column], fit.sampled[column]), column)


def masses(text: Printed, fit: Recovery) -> Iterator[Claim]:
    """How well each kind of mass is recovered, in one simulation."""
    name, best, paper = fit.name, fit.best, text["effective_error_percent"]
    for column, within in (("effective_error", "the fit's"), ("effective_error_own", "its own")):
        claim = f"{name}: error in effective mass, the true one within {within} radius [%]"
        why = "Close allows half as much again, since the paper says about 10 % and itself finds up to 12 %."
        yield at_most(claim, paper, 100 * abs(best[column]), limit=1.5 * paper, why=why)
    if name != "sim1":
        ratio = abs(best["effective_error_approx"] / best["effective_error"])
        yield at_most(
            f"{name}: error at the approximate radius over that at the numerical one", paper=1, ours=ratio, limit=1
        )
    if name == "sim4":
        why = "Close allows 5, since the paper's figure is a round one."
        ours = 100 * abs(best["total_error"])
        yield near("sim4: error in total mass [%]", text["total_error_percent"], ours, within=5, why=why)
    if name == "sim3":
        paper, ours = text["einstein_mass_ratio"], best["einstein_mass_ratio"]
        yield near("sim3: fitted over true mass within b_s", paper, ours, within=0.1 * paper, why=_ONE_FIT)
        subhalo, paper = fit.scenario.model.perturbers[0], text["true_einstein_radius"]
        radius = 0.0
        if subhalo.mean_convergence(1e-12) > 1:
            radius = brentq(lambda r: subhalo.mean_convergence(r) - 1, 1e-12, 100)
        claim = "sim3: true Einstein radius of the subhalo [arcsec]"
        why = "Close allows a tenth, since this radius changes exponentially with the rounded inputs."
        yield near(claim, paper, radius, within=0.1 * paper, why=why)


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
    claim, why = (
        f"{where}: eta inflates the effective mass [%]",
        "Close allows 1, since the paper's figure is a round one.",
    )
    yield near(claim, text["eta_inflation_percent"], inflation, within=1, why=why)
    if fit.name == "sim3":
        claim, slope = (
            f"{where}: d ln b_s / d ln alpha along the posterior",
            np.polyfit(np.log(alpha), np.log(b_s), 1)[0],
        )
        why = "We take proportional to mean 1.0. The paper reads that from a plot, so close allows 0.3."
        yield near(claim, text["b_s_alpha_slope"], slope, within=0.3, stated=0.05, why=why)
        paper, ratio = text["b_s_over_alpha"], parameters_of(best)["b_s"] / best.host.alpha
        yield near(f"{where}: b_s / alpha", paper, ratio, within=0.1 * paper, why=_ONE_FIT)
        paper, why = text["lowest_alpha"], "Close allows a tenth, since a chain's lowest sample depends on its length."
        yield at_most(f"{where}: lowest alpha sampled", paper, alpha.min(), limit=1.1 * paper, why=why)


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
        claim = at_most(f"{column} formula, {which}: 95th percentile of the error [%]", text[key], worst, text[key])
        yield replace(claim, description=claim.claim.replace("approx ", "approximate "))
    (low, high), paper = text["approx_excess_percent"], text["general_percent"]
    why = "Close allows for the rounding of the paper's limit."
    for fit in fits:
        general, approx = (100 * (fit.best[column] / fit.best["numerical"] - 1) for column in ("general", "approx"))
        yield at_most(
            f"{fit.name}: error of the general formula [%]", paper, abs(general), paper + rounding_of(paper), why=why
        )
        label, middle, stated = f"{fit.name}: excess of the approximate formula [%]", (low + high) / 2, (high - low) / 2
        yield near(label, middle, approx, within=stated + rounding_of(high), stated=stated, why=why)


def stripping(text: Printed, curve: pd.DataFrame) -> Iterator[Claim]:
    """Figure 1's subhalo."""

    def at(column: str, along: str, value: float) -> float:
        return float(np.exp(np.interp(np.log(value), np.log(curve[along]), np.log(curve[column]))))

    for distance, paper in text["tidal_radius_kpc"].items():
        ours = at("r_t_kpc", "r0_kpc", float(distance))
        yield near(f"NFW tidal radius at {distance} kpc [kpc]", paper, ours, rounding_of(paper))
    distance, paper = text["tenfold_beyond_kpc"], text["total_over_effective"]
    ratio = at("total_mass", "r_los_kpc", distance) / at("effective_mass", "r_los_kpc", distance)
    yield at_least(f"NFW total over effective mass, {distance} kpc from the lens plane", paper, ratio, paper)


def scans(text: Printed, points: pd.DataFrame, threshold: float) -> Iterator[Claim]:
    """By the blind fits, if `points` has them. Or else the others detect where Δ ln E passes `threshold`."""
    prefix, fits = ("blind_", "blind fits") if "blind_verdict" in points else ("", "fits that follow the true subhalo")
    limit, detected = text["scan_error_percent"], detections_in(points, threshold)
    for column, within in (("effective_error", "the fit's"), ("effective_error_own", "its own")):
        for scanned, rows in points[detected].groupby("scanned"):
            words = f"detections with an error above {limit} %, the truth within {within} radius, of {len(rows)}"
            beyond_limit_or_undefined = ~(100 * rows[prefix + column].abs() <= limit)
            claim = at_most(f"{scanned} scan: {words}", paper=0, ours=int(beyond_limit_or_undefined.sum()), limit=0)
            yield replace(
                claim, description=f"scan of the {'mass' if scanned == 'kappa0' else 'position'}, by {fits}: {words}"
            )
    by_mass = points["scanned"] == "kappa0"
    # An inconclusive fit says that it cannot tell, which is no miss.
    is_doubtful = points.get("blind_verdict", pd.Series("", points.index)).isin(DOUBTFUL)
    missed = points.loc[by_mass & ~detected & ~is_doubtful, "total_true"].max()
    least = points.loc[by_mass & detected & ~(points["total_true"] <= missed), "total_true"].min()
    why = "Close allows a third, a little over one step between the scan's masses there."
    paper, doubts = text["detection_limit"], (by_mass & is_doubtful & (points["total_true"] > least)).sum()
    claim = near("total mass above which every subhalo is detected [1e9 Msun]", paper, least / 1e9, paper / 3, why=why)
    but_for = f", but for {doubts} inconclusive" if doubts else ""
    yield replace(claim, description=claim.claim.replace(" [", f"{but_for}, by {fits} ["))
