"""What a finished target has to say: its main numbers, read from its tables, and where its results are."""

import csv
import json
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

RESULTS = {
    "paper": "results/paper/report.pdf",
    "quick": "results/quick/report.pdf",
    "figures": "results/figures/report.pdf",
    "ensemble": "results/ensemble/tables",
    "blind": "results/blind/recovery.csv",
    "trust": "results/trust/situations.csv",
    "lenses": "results/lenses.csv",
    "lens_fits": "results/lenses",
    "calibration": "results/calibration/detections.csv",
    "survey": "results/survey/survey.csv",
    "publish": "results/published/report.pdf",
    "publish_paper": "results/published/report.pdf",
    "publish_ensemble": "results/published/ensemble",
    "publish_blind": "results/published/blind/recovery.csv",
    "publish_trust": "results/published/trust/situations.csv",
    "publish_calibration": "results/published/calibration/detections.csv",
    "publish_survey": "results/published/survey/survey.csv",
    "questions": "results/questions/report.pdf",
    "answers": "results/answers/report.pdf",
    "publish_questions": "results/published/questions/report.pdf",
}
"""For each target, what to open first."""
ALIKE_JOBS = "lens_fits"
"""This target's jobs take about as long for each lens, so the time that is left can be told."""
_CLOSE_TO_PUBLISHED = 0.1


def _rows(path: Path) -> list[dict[str, str]]:
    if not path.is_file():
        return []
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def _shown(cell: str, layout: str) -> str:
    return format(float(cell), layout) if cell else "none"


def _of_the_reproduction(tables: Path) -> Iterator[str]:
    if masses := _rows(tables / "masses.csv"):
        width = max(len("scenario"), *(len(row["scenario"]) for row in masses))
        yield f"{'scenario':<{width}}  effective mass [Msun]  its error  error in the total mass"
        for row in masses:
            mass = _shown(row["effective_fit"], ".3g")
            effective, total = (_shown(row[column], "+.1%") for column in ("effective_error", "total_error"))
            yield f"{row['scenario']:<{width}}  {mass:>21}  {effective:>9}  {total:>23}"
    if claims := _rows(tables / "claims.csv"):
        counts = Counter(row["verdict"] for row in claims)
        yield (
            f"Of the paper's {len(claims) - counts['input']} values and claims, {counts['agrees']} agree,"
            f" {counts['close']} are close and {counts['differs']} differ. {counts['input']} more are inputs."
        )
    if any(row["converged"] != "True" for row in masses):
        yield "The chains have not converged, so do not cite these numbers."


def _of_the_lenses(table: Path) -> Iterator[str]:
    lenses = _rows(table)
    failed, detected = sum(row["status"] != "ok" for row in lenses), sum(row["detected"] == "True" for row in lenses)
    doubtful = sum(row.get("verdict") == "inconclusive" for row in lenses)
    yield f"Lenses: {len(lenses)}. Failed: {failed}. With a subhalo detected: {detected}. Inconclusive: {doubtful}."


def _posterior_in_words(name: str, posterior: dict[str, Any], unit: str) -> str:
    if posterior["is_the_priors"]:
        return f"{name}: the answer is the prior's, since these lenses say next to nothing of it."
    open_ends = [side for side in ("low", "high") if posterior[f"{side}_is_the_priors"]]
    line = "{}: {median:.2g}{}, with 95 % between {low:.2g} and {high:.2g}.".format(name, unit, **posterior)
    return line + ("", f" The {''.join(open_ends)} end is the prior's.", " Both ends are the prior's.")[len(open_ends)]


def of_a_population(summary: dict[str, Any]) -> Iterator[str]:
    expected, settings = summary["expected"], summary["settings"]
    left_out, detections = len(summary["left_out"]), len(summary["detections"])
    yield f"Lenses counted: {summary['lenses']}. Left out: {left_out}. Detections: {detections}."
    kinds = {
        "cold": "in cold dark matter, with a mass fraction of {mass_fraction:g}",
        "warm": "with a half-mode mass of {half_mode_mass:.2g} Msun",
    }
    for kind, words in kinds.items():
        own, others = expected[f"subhalos_{kind}"], expected[f"line_of_sight_{kind}"]
        yield f"Expected {words.format(**settings)}: {own:.2g} subhalos, and {others:.2g} along the line of sight."
    if summary["catalogue"]:
        yield f"Expected of the catalogue's subhalos: {expected['catalogue']:.2g}."
    yield _posterior_in_words("Mass fraction", summary["mass_fraction"], "")
    yield _posterior_in_words("Half-mode mass", summary["half_mode_mass"], " Msun")


def _of_the_surveys_population(folder: Path) -> Iterator[str]:
    if (folder / "population.json").is_file():
        yield from of_a_population(json.loads((folder / "population.json").read_bytes()))
        yield f"The report on dark matter is {folder / 'report.pdf'}"
    elif (folder / "inferred.json").is_file():
        yield f"There is no mass function: {json.loads((folder / 'inferred.json').read_bytes())['error']}"


def _of_the_survey(table: Path) -> Iterator[str]:
    lenses = _rows(table)
    errors = {row["lens"]: float(row["b_ratio"]) - 1 for row in lenses if row["b_ratio"]}
    close = sum(abs(error) <= _CLOSE_TO_PUBLISHED for error in errors.values())
    yield f"Einstein radii within {100 * _CLOSE_TO_PUBLISHED:.0f} % of the published: {close} of {len(lenses)}."
    if errors:
        worst = max(errors, key=lambda name: abs(errors[name]))
        yield f"The furthest is that of {worst}, at {100 * errors[worst]:+.1f} %."
    if missing := [row["lens"] for row in lenses if not row["b_ratio"]]:
        yield f"There is none for {', '.join(missing)}."
    counts = Counter(row["verdict"] or row["status"] for row in lenses)
    outcomes = ("detected", "not_detected", "inconclusive", "failed")
    yield " ".join(f"{outcome.replace('_', ' ').capitalize()}: {counts[outcome]}." for outcome in outcomes)
    yield f"The contact sheet is {table.with_name('contact_sheet.pdf')}"
    yield from _of_the_surveys_population(table.with_name("population"))


def _of_the_lenses_with_a_part(table: Path) -> Iterator[str]:
    parts = {"satellite": "a satellite", "two_sources": "a second source", "quasar": "a quasar"}
    for row in _rows(table):
        if not (part := parts.get(row["set"].removesuffix("_subhalo"))):
            continue
        if row["set"].endswith("_subhalo"):
            yield f"Subhalos found in lenses with {part}: {row['found']} of {row['lenses']}."
            continue
        yield (
            f"With {part} and no subhalo: {row['not_detected']} of {row['lenses']} not detected, and "
            f"{row['detected']} falsely detected. That part is found in {float(row['part_found']):.0f}."
        )
        own = {each["quantity"]: each for each in _rows(table.with_name("hosts.csv")) if each["set"] == row["set"]}
        if all(int(own[name]["measured"]) for name in ("b", "alpha")):
            worst, cover = 100 * float(own["b"]["worst"]), 100 * float(own["alpha"]["cover_95"])
            yield f"Their worst b is off by {worst:+.1f} %, and {cover:.0f} % of their intervals of α hold."


def _of_the_calibration(table: Path) -> Iterator[str]:
    for row in _rows(table):
        if row["set"] == "subhalo":
            yield f"Subhalos found: {row['found']} of {row['lenses']}."
        elif row["set"] in ("empty", "other_host"):
            hosts = "of another family" if row["set"] == "other_host" else "of the fitted family"
            yield f"False detections in hosts {hosts}: {row['detected']} of {row['lenses']}."
    for row in _rows(table.with_name("recovery.csv")):
        if row["quantity"] == "effective_mass":
            bias, rms, cover = (100 * float(row[key]) for key in ("bias", "rms", "cover_95"))
            yield f"Effective mass, {row['fitted']} profile: bias {bias:+.0f} %, rms {rms:.0f} %, {cover:.0f} % held."
    yield from _of_the_lenses_with_a_part(table)


def _of_the_ensemble(tables: Path) -> Iterator[str]:
    if searches := _rows(tables / "empty_searches.csv"):
        false_alarms = sum(row.get("detected") == "True" for row in searches)
        yield f"False detections: {false_alarms} in {len(searches)} images with no subhalo."


def _of_the_blind_fits(table: Path) -> Iterator[str]:
    for row in _rows(table):
        yield (
            f"{row['scanned']} scan, {row['fitted']} profile: {row['detected']} of {row['points']} detected,"
            f" {row['misplaced']} misplaced, {row['held_95']} held; the worst error is {_shown(row['worst'], '+.0%')}."
            f" The chains have converged in {row['converged']}."
        )


def _of_the_situations(table: Path) -> Iterator[str]:
    for row in _rows(table):
        line = f"{row['situation']}: {row['detected']} of {row['fits']} detected, {row['inconclusive']} inconclusive."
        if row["rms"]:
            line += f" The error has an rms of {float(row['rms']):.0%}, and is at worst {float(row['worst']):+.0%}."
            line += f" Held: {row['held_95']}. Converged: {row['converged']}."
        yield line


def headlines(target: str, folder: Path) -> list[str]:
    """For a run in `folder`. There are none if the target's result is not there."""
    result = folder / RESULTS[target]
    if not result.exists():
        return []
    studies = {
        "lenses": _of_the_lenses,
        "survey": _of_the_survey,
        "calibration": _of_the_calibration,
        "ensemble": _of_the_ensemble,
        "blind": _of_the_blind_fits,
        "trust": _of_the_situations,
    }
    describe = studies.get(target.removeprefix("publish_"))
    lines = describe(result) if describe else _of_the_reproduction(result.parent / "tables")
    return [*lines, f"The {'report is' if result.suffix == '.pdf' else 'results are in'} {result}"]
