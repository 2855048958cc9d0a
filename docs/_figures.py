"""The validation's figures, from the tables in `results/published/`."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from _reference import table

from sublens import __version__
from sublens.fitting.posterior import Posterior
from sublens.report._style import BLUE, COLUMN, RED, panels, use_style

_ROOT = Path(__file__).resolve().parents[1]
_PUBLISHED = _ROOT / "results/published"
_QUANTITIES = {
    "effective_mass": "m̃",
    "radius": "δθc",
    "alpha": "α",
    "total_mass": "Total mass",
    "mass_within_1_kpc": "Mass within 1 kpc",
}
# For each row of the questions' table: its question, and the scenarios that it pools.
_ANSWERS = {
    "An NFW halo of concentration 40 or 80": ("nfw", "c40 c80"),
    "An NFW halo of concentration 10 or 20, or a cored halo": ("nfw", "c10 c20 small_core large_core"),
    "That of concentration 20, fitted as an NFW halo": ("nfw", "c20_fitted_as_nfw"),
    "Simulation 3, with the slope and the truncation free": ("free_shape", "sim3_free"),
    "A host with multipoles, which the fit lacks": ("multipoles", "wavy_sim1"),
    "The same, with them fitted": ("multipoles", "wavy_sim1_m"),
    "Simulations 3 and 4, with needless multipoles": ("multipoles", "sim3_m sim4_m"),
    "A perturber at z = 0.2 or 0.35, for a host at 0.3": ("line_of_sight", "z020 z035"),
    "One at z = 0.1": ("line_of_sight", "z010"),
    "One at z = 0.45 or 0.8": ("line_of_sight", "z045 z080"),
    "One at z = 0.2 or 0.45, with its redshift free": ("line_of_sight", "z020_free z045_free"),
    "Two subhalos, both fitted": ("two_subhalos", "apart_2 close_2"),
    "Two subhalos, fitted as one": ("two_subhalos", "apart_1 close_1"),
    "Hosts of other slopes, shapes and sizes": ("instruments", "steep_host flat_host small_host"),
    "A subhalo 0.2″ outside the arc": ("instruments", "outside"),
    "Euclid's resolution": ("instruments", "euclid"),
    "An interferometer's visibilities": ("interferometer", "sim1 sim2 sim3 sim4"),
    "Its restored image": ("interferometer", "sim1_restored sim2_restored sim3_restored sim4_restored"),
}
_OF_J0946 = {
    "x and y, in arcsec": "−0.651 and 1.040 (Vegetti et al. 2010)",
    "Δ ln E": "128 (Vegetti et al. 2010); 5.9σ to 11.3σ (Ballard et al. 2024)",
    "Total mass": "3.51 ± 0.15 (Vegetti et al. 2010)",
    "Mass within 1 kpc": "2 to 3.7 (Minor et al. 2021); 2.2 to 3.4 (Minor 2024)",
    "Redshift": "0.207 ± 0.019 (Enzi et al. 2025)",
}


def _read(name: str) -> pd.DataFrame:
    return pd.read_csv(_PUBLISHED / f"{name}.csv")


def _signed(share: float) -> str:
    return "" if pd.isna(share) else f"{100 * share:+.0f} %".replace("-0", "0").replace("+0", "0").replace("-", "−")


def _size(share: float) -> str:
    return "" if pd.isna(share) else f"{100 * share:.0f} %"


def _worst(errors: pd.Series) -> float:
    return float(errors[errors.abs().idxmax()])


def version(study: str = "") -> str:
    record = json.loads((_PUBLISHED / study / "run.json").read_text())
    made_with = record["versions"]["sublens"]
    lag = f", and have not been computed again with {__version__}" * (made_with != __version__)
    return f"These results were made with version {made_with}{lag}."


def paper_masses() -> str:
    fits = _read("tables/grids").query("grid == 'paper'").set_index("scenario")
    true = _read("tables/masses").set_index("scenario")["total_true"]
    rows = [
        [name[-1], *map(_signed, [fit.total_fit / true[name] - 1, fit.effective_error, fit.effective_error_own])]
        for name, fit in fits.iterrows()
    ]
    return table(["simulation", "total mass", "m̃", "m̃, against the truth within its own δθc"], rows)


def claims() -> str:
    found = _read("tables/claims")
    counts, left = found["verdict"].value_counts(), list(found.query("verdict == 'differs'")["claim"])
    lines = [
        f"Of {len(found) - counts['input']} claims, {counts['agrees']} agree, {counts['close']} are close and"
        f" {counts['differs']} differ. Another {counts['input']} are only inputs. The differences have these causes:\n"
    ]
    for cause in yaml.safe_load((_ROOT / "paper/causes.yaml").read_text())["causes"]:
        own = [claim for claim in left if re.search(cause["claims"], claim)]
        left = [claim for claim in left if claim not in own]
        lines += [f"- **{cause['finding']}** ({len(own)}) {cause['cause']}"] * bool(own)
    return "\n".join(lines)


def formulas() -> str:
    found = _read("tables/claims").set_index("claim")["ours"]
    rows = [
        [words, *(f"{found[f'{name} formula, {lenses}: 95th percentile of the error [%]']:.0f} %" for lenses in sets)]
        for name, words in (("general", "General"), ("approx", "Approximate"))
        for sets in [("random lenses", "subhalos on the critical curve")]
    ]
    return table(["formula", "random lenses", "subhalos on the critical curve"], rows)


def ensemble() -> str:
    names = {"effective_mass": "m̃", "effective_mass_own": "m̃, own δθc", "total_mass": "Total mass", "alpha": "α"}
    found = _read("ensemble/recovery").query("grid == 'smooth'")
    rows = [
        [words, row.scenario[-1], _signed(row.bias), _size(row.scatter), _signed(row.worst), _size(row.cover_95)]
        for name, words in names.items()
        for row in found[found["quantity"] == name].itertuples()
    ]
    fits, checks = _read("ensemble/realisations").query("grid == 'smooth'"), _read("ensemble/short_chains")
    return (
        table(["quantity", "simulation", "bias", "scatter", "worst", "95 % intervals that hold"], rows)
        + f"\n\nThe chains have converged in {fits['converged'].sum()} of these {len(fits)} fits. For the noise"
        f" that `./reproduce` uses, their medians lie within {checks['shift_sigma'].abs().max():.1f}σ of that run's"
        f" longer chains, and their 95 % intervals are {checks['width_95'].min():.2f} to"
        f" {checks['width_95'].max():.2f} times as wide."
    )


def false_alarms() -> str:
    found = _read("ensemble/empty_searches")
    gains = found["delta_ln_evidence"]
    return (
        f"In {len(found)} images of the control with no subhalo, the best Δ ln E has a median of {gains.median():.0f}"
        f" and is at most {gains.max():.1f}. The search detects {found['detected'].sum()} of them."
    )


def blind_scans() -> str:
    rows = []
    for profile, own in _read("blind/recovery").groupby("fitted", sort=False):
        counts = own[["points", "detected", "misplaced", "beyond_20_percent", "held_95"]].sum()
        rows.append([{"free": "Free"}.get(profile, "Pseudo-Jaffe"), *counts, _signed(_worst(own["worst"]))])
    headings = ["profile", "images", "detected", "misplaced", "m̃ off by over 20 %", "intervals that hold", "worst"]
    points = _read("blind/scans")
    found = points.query("verdict == 'detected'")
    return (
        table(headings, rows)
        + f"\n\n{sum(points['verdict'] == 'inconclusive')} of the fits are `inconclusive`. The chains have converged in"
        f" {found['converged'].sum()} of the {len(found)} detections."
    )


def answers() -> str:
    rows = []
    for words, (question, scenarios) in _ANSWERS.items():
        seeds = _read(f"questions/tables/{question}.seeds").query("subhalo == 1")
        assert set(scenarios.split()) <= set(seeds["scenario"]), words
        errors = seeds[seeds["scenario"].isin(scenarios.split())]["effective_error"].dropna()
        rows.append([words, len(errors), _signed(errors.median()), _signed(_worst(errors))])
    return table(["situation", "fits", "median error of m̃", "worst"], rows)


def trust() -> str:
    rows = [
        [
            row.words,
            row.fits,
            row.detected,
            row.inconclusive,
            _size(row.rms),
            _signed(row.worst),
            _size(row.own_rms),
            _signed(row.own_worst),
            row.held_95 if row.detected else "",
        ]
        for row in _read("trust/situations").itertuples()
    ]
    headings = ["situation", "fits", "detected", "inconclusive", "rms", "worst", "own: rms", "own: worst", "held"]
    return table(headings, rows)


def calibration_verdicts() -> str:
    gains = _read("calibration/lenses").groupby("kind")["delta_ln_evidence"]
    rows = [
        [
            f"`{row.set}`",
            row.lenses,
            row.detected,
            f"{100 * row.low:.0f} to {100 * row.high:.0f} %",
            row.inconclusive,
            f"{gains.min()[row.set]:.1f} to {gains.max()[row.set]:.1f}",
        ]
        for row in _read("calibration/detections").itertuples()
        if "," not in row.set
    ]
    return table(["kind", "lenses", "detected", "rate, with 95 %", "inconclusive", "Δ ln E"], rows)


def calibration_errors() -> str:
    found = _read("calibration/recovery").set_index(["quantity", "fitted"])
    rows = []
    for name, words in _QUANTITIES.items():
        free, plain = found.loc[name, "free"], found.loc[name, "pseudo_jaffe"]
        errors = [_signed(free["bias"]), _size(free["rms"]), _signed(free["worst"])]
        rows.append([words, *errors, _size(free["cover_95"]), _size(plain["cover_95"])])
    tight, loose = _read("calibration/recovery_by_looseness").query("fitted == 'free'").itertuples()
    return (
        table(
            [
                "quantity",
                "bias",
                "rms",
                "worst",
                "95 % intervals that hold",
                "those that hold, if fitted as a pseudo-Jaffe",
            ],
            rows,
        )
        + f"\n\nIn the {loose.lenses} fits that warn of a loose interval, the rms error of m̃ is {_size(loose.rms)}. In"
        f" the other {tight.lenses} it is {_size(tight.rms)}, and the worst is {_signed(tight.worst)}."
    )


def survey() -> str:
    lenses = _read("survey/survey").set_index("lens")
    errors, verdicts = lenses["b_ratio"] - 1, lenses["verdict"].value_counts()
    ranges = lenses.filter(regex="^published_").agg(["min", "max"], axis=1)
    shown = lenses[(lenses["verdict"] != "not_detected") | (lenses["published_power_law"] >= 20)]
    rows = [
        [
            name,
            f"`{lens.verdict}`",
            f"{lens.delta_ln_evidence:.1f}",
            f"{lens.threshold:.1f}",
            f"{lens.ln_bayes_factor:.0f}".replace("-", "−"),
            "" if pd.isna(lens.published_power_law) else "{:.0f} to {:.0f}".format(*ranges.loc[name]),
        ]
        for name, lens in shown.sort_values("ln_bayes_factor", ascending=False).iterrows()
    ]
    return (
        f"Of {len(lenses)} Einstein radii, {sum(abs(errors) < 0.05)} lie within 5 % of Bolton et al.'s (2008)."
        f" The worst is {errors.abs().idxmax()}'s, at {_signed(_worst(errors))}. The verdicts are "
        + ", ".join(f"{count} `{verdict}`" for verdict, count in verdicts.items())
        + f". The chains have converged in {lenses['converged'].sum()}.\n\n"
        + table(["lens", "verdict", "Δ ln E", "threshold", "our log Bayes factor", "theirs, over seven models"], rows)
    )


def survey_costs() -> str:
    lenses = _read("survey/survey").set_index("lens")
    times = lenses.query("verdict != 'detected'")["cpu_seconds"]
    return (
        f"In [the survey](real-lenses.md), a SLACS lens with no detection takes a median of {times.median():.0f}"
        f" CPU-seconds, with a range of {times.min()} to {times.max()}. J0946+1006, with its four posteriors,"
        f" takes {lenses.loc['J0946+1006', 'cpu_seconds']}. No fit needs over {lenses['peak_memory_mb'].max()} MB."
    )


def real_candidates() -> str:
    most = _read("calibration/lenses").query("profile.isna()")["delta_ln_evidence"].max()
    gains = _read("survey/survey").query("verdict != 'detected'")["delta_ln_evidence"]
    return (
        f"The best candidate in any [empty mock](mocks.md#detections-and-errors) has Δ ln E = {most:.1f}. Of the"
        f" {len(gains)} real lenses with no detection, {sum(gains > most)} exceed that."
    )


def j0946() -> str:
    found = _read("survey/detections").set_index("lens").loc["J0946+1006"]

    def interval(name: str, digits: int, unit: float = 1) -> str:
        median, low, high = (f"{found[f'{name}.{end}'] / unit:.{digits}f}" for end in ("median", "low", "high"))
        return f"{median} ({low} to {high})"

    rows = [
        ["x and y, in arcsec", f"{found['x.median']:.2f} and {found['y.median']:.2f}".replace("-", "−")],
        ["Δ ln E", f"{found['delta_ln_evidence']:.0f}, against a threshold of {found['threshold']:.0f}"],
        ["m̃", interval("effective_mass", 1, 1e9)],
        ["δθc, in arcsec", interval("radius", 2)],
        ["Total mass", interval("total_mass", 1, 1e9)],
        ["Mass within 1 kpc", interval("mass_within_1_kpc", 1, 1e9)],
        ["The host's α", interval("host.alpha", 2)],
        ["M200, as an NFW halo", interval("nfw.m200", 1, 1e9)],
        ["Its concentration", interval("nfw.concentration", 0)],
        ["That, in σ above cold dark matter's", interval("nfw.sigmas_above_cdm", 1)],
        ["Redshift", interval("redshift", 2)],
        ["ln B for that over the host's 0.222", f"{found['line_of_sight.ln_bayes_factor']:.1f}"],
    ]
    return table(["quantity", "ours, with 95 %", "published"], [[*row, _OF_J0946.get(row[0], "")] for row in rows])


def headlines() -> str:
    fits, errors = _read("tables/grids").query("grid == 'paper'"), _read("survey/survey")["b_ratio"] - 1
    total = fits["total_fit"].to_numpy() / _read("tables/masses")["total_true"] - 1
    counts, kinds = _read("tables/claims")["verdict"].value_counts(), _read("calibration/detections").set_index("set")
    empty, mass = kinds.loc[["empty", "other_host"]].sum(), _read("calibration/recovery").iloc[0]
    return (
        f"- **The paper's central result reproduces.** In its four simulations m̃ is off by at most"
        f" {_size(fits['effective_error'].abs().max())} within the fitted δθc, or by"
        f" {_size(fits['effective_error_own'].abs().max())} if the true m̃ is taken within the true δθc."
        f" The error of the total mass reaches {_signed(_worst(total))}."
        f" We test {counts.sum() - counts['input']} of its numbers and statements, and {counts['differs']} differ,"
        " [for causes that we list](docs/validation/paper.md#the-papers-claims).\n"
        f"- **On simulated HST images** with no subhalo, {empty['detected']:.0f} of {empty['lenses']:.0f} give a"
        f" detection. In {mass['lenses']} detections of compact subhalos on arcs, the error"
        f" of m̃ has an rms of {_size(mass['rms'])}, and is at worst {_signed(mass['worst'])}.\n"
        f"- **On {len(errors)} real lenses,** fitted blind, {sum(abs(errors) < 0.05)} Einstein radii lie within 5 % of"
        f" the published ones. The worst is off by {_size(errors.abs().max())}."
    )


def _draw_the_ridge(path: Path) -> None:
    samples = Posterior.read(_PUBLISHED / "fits/sim1.smooth.npz").samples
    figure, (left, *masses) = panels(3, columns=3, width=2 * COLUMN, row_height=2.2)
    left.plot(samples["alpha"], samples["gamma1"], ".", markersize=1, color=BLUE)
    left.set(xlabel=r"$\alpha$", ylabel=r"$\Gamma_1$")
    for axes, name, words in zip(masses, ("total_mass", "effective_mass"), ("total mass", r"$\tilde{m}$"), strict=True):
        axes.plot(samples["alpha"], samples[name] / np.nanmedian(samples[name]), ".", markersize=1, color=BLUE)
        axes.set(xlabel=r"$\alpha$", ylabel=f"{words}, over its median")
    masses[1].set_ylim(masses[0].get_ylim())
    figure.savefig(path, dpi=150)


def _draw_the_calibration(path: Path) -> None:
    figure, (left, right) = panels(2, columns=2, width=2 * COLUMN, row_height=2.8)
    lenses = _read("calibration/lenses")
    for (profile, own), colour in zip(lenses.dropna(subset="loose").groupby("profile"), (BLUE, RED), strict=False):
        low, median, high = (own[f"free_effective_mass_{end}"] / 1e9 for end in ("low", "median", "high"))
        errors, label = [median - low, high - median], "NFW" if "nfw" in profile else "pseudo-Jaffe"
        left.errorbar(own["true_effective_mass"] / 1e9, median, errors, fmt=".", lw=0.5, color=colour, label=label)
    left.axline((1, 1), slope=1, color="k", linewidth=0.6)
    left.set(xlabel=r"true $\tilde{m}$ [$10^9 M_\odot$]", ylabel=r"fitted $\tilde{m}$, with 95 %")
    left.legend(loc="lower right")
    samples = {"empty mocks": lenses[lenses["profile"].isna()], "SLACS": _read("survey/survey")}
    for (label, own), colour in zip(samples.items(), (BLUE, RED), strict=True):
        right.plot(own["threshold"], own["delta_ln_evidence"], ".", color=colour, label=label)
    right.axline((10, 10), slope=1, color="k", linewidth=0.6)
    right.set(xlabel="threshold", ylabel=r"$\Delta\ln E$ of the best candidate")
    right.legend()
    figure.savefig(path, dpi=150)


def draw(folder: Path) -> None:
    use_style()
    _draw_the_ridge(folder / "ridge.png")
    _draw_the_calibration(folder / "calibration.png")


def mass_fraction() -> str:
    found = json.loads((_PUBLISHED / "survey/population/population.json").read_text())
    theirs, (detection,) = found["published"], found["detections"]
    studies = {theirs["study"]: theirs, "Ours, of pseudo-Jaffes": theirs["like_for_like"]["logarithmic"]}
    rows = [[name, "{median:.2g} ({low_68:.2g} to {high_68:.2g})".format(**each)] for name, each in studies.items()]
    return (
        table(["study", "mass fraction in cold dark matter, with 68 %"], rows)
        + f"\n\nFor NFW subhalos there is only a lower limit, of {found['mass_fraction_if_cold']['low']:.1g}. Under"
        " [the default assumptions](../reference/population.md#what-is-assumed), the chance of detecting a halo at"
        f" least as massive as J0946+1006's in any of the {found['lenses']} lenses is"
        f" {100 * detection['chance_in_the_sample']:.1f} %. That depends strongly on the concentrations."
        f" The half-mode mass is below {found['half_mode_mass']['high'] / 1e10:.1f} × 10¹⁰ M☉, a limit that moves with"
        " the prior."
    )
