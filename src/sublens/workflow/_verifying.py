"""Compares a finished run of the paper with the published one."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from sublens._util.formats import RECORD, SEARCH
from sublens._util.storage import read_json
from sublens.errors import InputError
from sublens.fitting.likelihood._modes import Mode
from sublens.fitting.posterior import Posterior
from sublens.sampling._diagnostics import quantile_tension
from sublens.workflow._files import own_or_bundled
from sublens.workflow._studies import differences, recorded_settings

_QUANTILES = {"the low end": 0.025, "the median": 0.5, "the high end": 0.975}
# The chance that two correct runs are found to differ in any of their posteriors' quantiles.
_FALSE_ALARMS = 0.003
# The smooth grid's evidence ripples by about 1 in −2 ln E, and a descent ends in whichever trough it meets.
_SAME_MODE = 4.0
# A scan's fit is short and its surface rough, so two runs' Δ ln E differ by about 1 at a typical point.
_SAME_SCAN = 3.0


class Finding(NamedTuple):
    agrees: bool
    words: str


def _posteriors(own: Path, published: Path) -> Iterator[Finding]:
    paths = sorted(published.glob("fits/*.npz"))
    pairs = {path.stem: (Posterior.read(own / "fits" / path.name), Posterior.read(path)) for path in paths}
    count = len(_QUANTILES) * sum(len(theirs.samples) for _, theirs in pairs.values())
    limit = -float(ndtri(_FALSE_ALARMS / (2 * count)))
    for label, (ours, theirs) in pairs.items():
        tensions = {
            f"{end} of {name}": quantile_tension(ours.samples[name], draws, level)
            for name, draws in theirs.samples.items()
            for end, level in _QUANTILES.items()
        }
        worst = max(tensions, key=lambda which: tensions[which])
        masses = [np.nanmedian(each.samples.get("effective_mass", math.nan)) for each in (ours, theirs)]
        yield Finding(
            tensions[worst] <= limit,
            f"{label.replace('.', ', ')} grid: the median effective mass differs by {masses[0] / masses[1] - 1:+.1%}."
            f" Furthest is {worst}, by {tensions[worst]:.1f} Monte Carlo errors of {limit:.1f} allowed.",
        )


def _searches(own: Path, published: Path) -> Iterator[Finding]:
    def best(path: Path) -> float:
        return Mode.from_dict(read_json(path, SEARCH)["modes"][0]).minus_2_ln_evidence

    gaps = {path.stem: best(own / "searches" / path.name) - best(path) for path in published.glob("searches/*.json")}
    worst = max(sorted(gaps), key=lambda name: abs(gaps[name]))
    words = (
        f"blind searches: the best -2 ln E differs most in {worst}, by {gaps[worst]:+.1f} of {_SAME_MODE:g} allowed."
    )
    yield Finding(abs(gaps[worst]) <= _SAME_MODE, words)


def _scans(own: Path, published: Path) -> Iterator[Finding]:
    ours, theirs = (pd.read_csv(folder / "tables/scans.csv") for folder in (own, published))
    both = ours.merge(theirs, on=["scanned", "value"])
    gaps = abs(both["delta_ln_evidence_x"] - both["delta_ln_evidence_y"])
    yield Finding(
        bool(gaps.median() <= _SAME_SCAN),
        f"scans: at {len(both)} points delta ln E differs by a median of {gaps.median():.1f} of {_SAME_SCAN:g} allowed,"
        f" and at most by {gaps.max():.3g}.",
    )


def _changed_verdicts(own: Path, published: Path) -> list[str]:
    ours, theirs = (pd.read_csv(folder / "tables/claims.csv") for folder in (own, published))
    # A claim on the scans ends with its number of detections, which may differ.
    for table in (ours, theirs):
        table["claim"] = table["claim"].str.replace(r", of \d+$", "", regex=True)
    both = ours.merge(theirs, on="claim").query("verdict_x != verdict_y")
    return [f"  {row.claim}: {row.verdict_x}; published, {row.verdict_y}" for row in both.itertuples()]


def _other_effort(own: Path, published: Path) -> list[str]:
    """Refuses a run that answers another question than the published one. Its seed and its effort may differ."""
    changed = list(differences(recorded_settings(own / "run.json"), recorded_settings(published / "run.json")))
    effort = [key for key in changed if key.partition(".")[0] in ("runs", "search", "seed")]
    if others := [key for key in changed if key not in effort]:
        more = f", and {len(others) - 3} more" if others[3:] else ""
        raise InputError(
            f"{own} cannot be compared with the published run: it differs in {', '.join(others[:3])}{more}"
        )
    return effort


def verify(folder: Path) -> tuple[bool, list[str]]:
    """Whether the run of `paper` in a working folder agrees with the published one, and lines that say how."""
    own, published = folder / "results/paper", own_or_bundled("results/published/run.json", folder).parent
    if not all((own / name).is_file() for name in ("report.pdf", "run.json")):
        raise InputError(f"there is no finished run in {own}; `sublens reproduce` makes one")
    effort = _other_effort(own, published)
    findings = [*_posteriors(own, published), *_searches(own, published)]
    ours, theirs = (read_json(run / "run.json", RECORD)["versions"]["sublens"] for run in (own, published))
    lines = [f"Comparing {own}, by sublens {ours}, with {published}, by sublens {theirs}."]
    if effort:
        lines.append(f"The runs differ in {', '.join(effort)}.")
    if "seed" in effort:
        lines.append("The scans are not compared, since another seed gives them other noise.")
    else:
        findings += _scans(own, published)
    lines += [f"{'agrees ' if finding.agrees else 'DIFFERS'}  {finding.words}" for finding in findings]
    if changed := _changed_verdicts(own, published):
        lines += ["These claims have another verdict, as one near the edge of its tolerance can by chance:", *changed]
    unconverged = [path.stem for path in sorted(own.glob("fits/*.npz")) if not Posterior.read(path).converged]
    if failed := sum(not finding.agrees for finding in findings):
        return False, [*lines, f"Verdict: NOT reproduced. Of {len(findings)} comparisons, {failed} fail."]
    if unconverged:
        # Short chains have errors so wide that they would agree with almost anything.
        return False, [*lines, f"Verdict: undecided, since these chains have not converged: {', '.join(unconverged)}."]
    return True, [*lines, "Verdict: reproduced, within the Monte Carlo errors."]
