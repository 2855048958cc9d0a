"""The tables of the studies other than the paper. Each function writes `output`, and its other tables beside it."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sublens._util.formats import EMPTY_SEARCH, QUESTION_FITS, REALISATION, TRUTH
from sublens._util.storage import read_json, write_bytes
from sublens.fitting.perturbers._threshold import is_detected
from sublens.fitting.posterior import QUANTILES, Posterior
from sublens.report._lens_list import latex_list
from sublens.report._tables import write_csv, write_table
from sublens.simulation._scenario import Scenario
from sublens.studies import _answers, _calibration_hosts, _calibration_tables, _lens_rows, _trust
from sublens.studies._blind_fits import COLUMNS, read_job, row_of_a_job
from sublens.studies._blind_scans import as_table, recovery
from sublens.studies._ensemble_tables import recovery_rows, short_against_full
from sublens.studies._published import Published
from sublens.studies._scan_points import scenario_at
from sublens.studies._settings import OtherScan
from sublens.studies._simulated_fits import Situation
from sublens.workflow._jobs import run_one_of

FALSE_ALARM_RATE = 0.01
ENDS = {"median": "", "low": "_low", "high": "_high"}
HOST = ("b", "b_published", "b_ratio", "q", "q_published", "alpha")
SURVEY_DECISION = ("delta_ln_evidence", "threshold", "ln_bayes_factor", "converged")
MASS = {f"effective_mass{suffix}": end for end, suffix in ENDS.items()}
COST = ("cpu_seconds", "peak_memory_mb")


def summarise_ensemble(
    scenarios: dict[str, Scenario], realisations: list[Path], full: list[Path], output: Path
) -> None:
    """Bias, scatter and coverage over the noise realisations, and the short chains against the full ones."""
    fits = [read_json(path, REALISATION) for path in realisations]
    seeded = [fit for fit in fits if fit["noise_seed"] != "own"]
    groups: dict[tuple[str, str], list[dict[str, list[float]]]] = {}
    for fit in seeded:
        groups.setdefault((fit["scenario"], fit["grid"]), []).append(fit["quantiles"])
    write_table(
        [row for (name, grid), group in groups.items() for row in recovery_rows(name, grid, scenarios[name], group)],
        output,
    )
    chains = {path.stem: Posterior.read(path) for path in full}
    own = [fit for fit in fits if fit["noise_seed"] == "own"]
    write_table(
        [row for fit in own for row in short_against_full(fit, chains[f"{fit['scenario']}.{fit['grid']}"])],
        output.with_name("short_chains.csv"),
    )
    columns = ("alpha", "radius", "effective_mass", "total_mass")
    write_table(
        [
            {
                key: fit[key]
                for key in ("scenario", "grid", "noise_seed", "converged", "min_ess", "share_without_radius")
                if key in fit
            }
            | {
                f"{name}_q{100 * level:g}": value
                for name in columns
                for level, value in zip(QUANTILES, fit["quantiles"].get(name, []), strict=False)
            }
            for fit in seeded
        ],
        output.with_name("realisations.csv"),
    )


def tabulate_false_alarms(searches: list[Path], output: Path) -> None:
    """How often `sublens fit` detects a subhalo that is not there, and the fixed threshold that would give 1 in 100."""
    from scipy.stats import gumbel_r  # It is slow to import, and the other tables do without.

    results = [read_json(path, EMPTY_SEARCH) for path in searches]
    rows = []
    for result in results:
        subhalo = result["best"]["model"]["subhalos"][0]
        rows.append(
            {key: result[key] for key in ("noise_seed", "delta_ln_evidence", "threshold", "detected") if key in result}
            | {key: subhalo[key] for key in ("b_s", "x", "y")}
        )
    write_table(rows, output.with_name("empty_searches.csv"))
    gains = np.array([result["delta_ln_evidence"] for result in results])
    # The best of many trial places follows a Gumbel law, which reaches rates too low to count.
    law = gumbel_r(*gumbel_r.fit(gains))
    chosen = math.ceil(law.isf(FALSE_ALARM_RATE))
    table = pd.DataFrame({"threshold": range(max(chosen, math.ceil(gains.max())) + 3), "searches": gains.size})
    table["false_alarms"] = [is_detected(gains, threshold=threshold).sum() for threshold in table["threshold"]]
    table["rate"], table["fitted_rate"] = table["false_alarms"] / gains.size, law.sf(table["threshold"])
    write_table(table.assign(chosen=table["threshold"] == chosen), output)


def tabulate_question(threshold: float, fits: list[Path], output: Path) -> None:
    """One question's fits beside their truths, seed by seed and in summary."""
    table = _answers.by_seed({path.stem.partition(".")[2]: read_json(path, QUESTION_FITS) for path in fits}, threshold)
    write_table(table, output.with_suffix(".seeds.csv"))
    write_table(_answers.by_scenario(table), output)


def tabulate_blind_scans(
    scenario: Scenario, scans: dict[str, OtherScan], seed: int, statuses: list[Path], output: Path
) -> None:
    """The blind fits to Figure 8's points beside their truth, and how each fitted profile fares."""
    rows = []
    for status in statuses:
        scanned, _, index = status.parent.name.rpartition("-")
        point = scenario_at(scenario, scanned, scans[scanned], int(index), seed)
        rows.append({"scanned": scanned, "value": scans[scanned].values()[int(index)]} | row_of_a_job(status, point))
    write_table(points := as_table(rows), output)
    write_table(recovery(points), output.with_name("recovery.csv"))


def tabulate_trust(
    situations: list[tuple[str, Situation]], scenarios: dict[str, Scenario], statuses: list[Path], output: Path
) -> None:
    """The blind fits in each situation beside their truth: one by one, by scenario and by situation."""
    rows = []
    for status in statuses:
        name, _, noise_seed = status.parent.name.rpartition("-")
        rows.append({"scenario": name, "noise_seed": int(noise_seed)} | row_of_a_job(status, scenarios[name]))
    fits = pd.DataFrame(rows).reindex(columns=["scenario", "noise_seed", *COLUMNS])
    write_table(fits, output.with_name("fits.csv"))
    write_table(_trust.by_scenario(fits), output.with_name("scenarios.csv"))
    write_table(_trust.by_situation(fits, dict(situations)), output)


def _calibration_row(status: Path) -> dict[str, Any]:
    folder, (outcome, summary) = status.parent, read_job(status)
    row = _calibration_tables.lens_row(folder.name, read_json(folder / "input" / "truth.json", TRUTH), summary)
    return {"reasons": outcome["error"]} | row | {"cpu_seconds": outcome["cpu_seconds"]}


def tabulate_calibration(statuses: list[Path], output: Path) -> None:
    """The calibration's fits beside their truth: a row for each, the verdicts' rates and the intervals' coverage."""
    lenses = pd.DataFrame(map(_calibration_row, statuses))
    write_table(lenses[[*lenses.columns.drop("reasons"), "reasons"]], output)
    write_table(_calibration_tables.detections(lenses), output.with_name("detections.csv"))
    plain = lenses[lenses["kind"] == "subhalo"]
    write_table(_calibration_tables.recovery(plain), output.with_name("recovery.csv"))
    write_table(_calibration_tables.recovery_by_looseness(plain), output.with_name("recovery_by_looseness.csv"))
    write_table(_calibration_tables.recovery_by_kind(lenses), output.with_name("recovery_by_kind.csv"))
    write_table(_calibration_hosts.hosts(lenses), output.with_name("hosts.csv"))


def tabulate_lenses(statuses: list[Path], output: Path) -> None:
    """One row for each lens, with its first subhalo if one is detected."""
    rows = [{"lens": path.parent.name} | _lens_rows.row_of_a_job(*read_job(path)) for path in statuses]
    write_csv(table := pd.DataFrame(rows, columns=["lens", *_lens_rows.COLUMNS]), output)
    write_bytes(output.with_suffix(".tex"), latex_list(table, "lens").encode())


def _survey_row(status: Path, published: Published) -> dict[str, Any]:
    outcome, summary = read_job(status)
    row = {"lens": status.parent.name, "b_published": published.b, "q_published": published.q}
    row |= {key: outcome[key] for key in COST}
    row |= {f"published_{model}": value for model, value in published.ln_bayes_factors.items()}
    if summary is None:
        return row | {"status": "failed", "reasons": outcome["error"]}
    row |= {key: summary[key] for key in ("verdict", *SURVEY_DECISION)}
    if summary["model"]:
        host = summary["model"]["host"]
        row |= {key: host[key] for key in ("b", "q", "alpha")} | {"b_ratio": host["b"] / published.b}
    if summary["detected"]:
        row |= {column: summary["subhalos"][0]["effective_mass"][end] for column, end in MASS.items()}
    return row | {"status": "ok", "reasons": " ".join(summary["reasons"])}


def _detections_in(status: Path) -> list[dict[str, Any]]:
    _, summary = read_job(status)
    if not (summary and summary["detected"]):
        return []
    return [{"lens": status.parent.name, **subhalo, "host": summary["host"]} for subhalo in summary["subhalos"]]


def tabulate_survey(statuses: list[Path], published: dict[str, Published], output: Path) -> None:
    """One row for each lens of the survey, beside its published host; and one for each detected subhalo."""
    detections = [row for status in statuses for row in _detections_in(status)]
    table = pd.json_normalize(detections) if detections else pd.DataFrame(columns=["lens"])
    write_csv(table, output.with_name("detections.csv"))
    rows = [_survey_row(status, published[status.parent.name]) for status in statuses]
    theirs = dict.fromkeys(key for row in rows for key in row if key.startswith("published_"))
    columns = ["lens", "status", "verdict", *HOST, *SURVEY_DECISION, *theirs, *MASS, *COST, "reasons"]
    write_table(pd.DataFrame(rows, columns=columns), output)


if __name__ == "__main__":
    run_one_of(globals())
