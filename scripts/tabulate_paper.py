"""The paper's tables, and ours. Each function writes one, as CSV and LaTeX."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sublens._util.formats import SCAN, SEARCH
from sublens._util.storage import read_json
from sublens._util.yaml_files import read_yaml
from sublens.lens.distances import Distances
from sublens.lens.model import Lens
from sublens.lens.parameters import parameters_of
from sublens.lens.subhalos import CuspyHalo
from sublens.report._tables import write_table
from sublens.simulation._scenario import Scenario
from sublens.studies import _claims as claims
from sublens.studies._blind_scans import with_blind_fits
from sublens.studies._recovery import Truth, all_converged, each_subhalo, read_fits
from sublens.workflow._jobs import run_one_of

TRUE_SHAPE = ("gamma", "r0_kpc", "rt_kpc")
PARAMETERS = ("b", "alpha", "q", "theta", "x", "y", "gamma1", "gamma2", "b_s", "x_s", "y_s")
MASSES = ["total_true", "total_fit", "radius_kpc", "effective_true", "effective_fit"]
ERRORS = ["total_error", "effective_error", "effective_true_own", "effective_error_own"]
INTERVALS = ["total_fit", "effective_fit", "effective_error"]
DIAGNOSTICS = ("max_rhat", "min_ess", "evaluations", "cpu_seconds", "converged")
SCAN_MASSES = (
    "total_true",
    "effective_true",
    "effective_true_own",
    "effective_fit",
    "effective_error",
    "effective_error_own",
)


def tabulate_scenarios(scenarios: list[tuple[str, Scenario]], output: Path) -> None:
    """Table 1: the true subhalos."""
    rows: list[dict[str, Any]] = []
    for name, scenario in scenarios:
        lens = scenario.model
        for index, subhalo in enumerate(lens.perturbers):
            kpc, row = lens.distances_to(index, scenario.distances).kpc_per_arcsec, dict.fromkeys(TRUE_SHAPE, math.nan)
            row["rt_kpc"] = (subhalo.r_t or math.nan) * kpc
            row["r0_kpc"] = (getattr(lens.subhalos[index], "r0", None) or math.nan) * kpc
            if isinstance(subhalo, CuspyHalo):
                row |= {"gamma": subhalo.gamma, "r0_kpc": subhalo.distance_to(lens.host) * kpc}
            rows.append({"scenario": f"{name} #{index + 1}" if index else name, **row})
        if not lens.subhalos:
            rows.append({"scenario": name})
    write_table(rows, output)


def tabulate_best_fits(scenarios: dict[str, Scenario], fits: list[Path], output: Path) -> None:
    """Table 2: the best fits."""
    rows = []
    for fit in read_fits(scenarios, fits):
        values = parameters_of(fit.posterior.lens)
        rest = {key: getattr(fit.posterior, key) for key in ("regularization", "minus_2_ln_evidence", "converged")}
        others = {name: values[name] for name in fit.posterior.bounds if name in values and name not in PARAMETERS}
        rows.append({"scenario": fit.name} | {name: values.get(name) for name in PARAMETERS} | rest | others)
    write_table(rows, output)


def tabulate_masses(scenarios: dict[str, Scenario], fits: list[Path], output: Path) -> None:
    """Table 3: total and effective masses, true and fitted."""
    write_table([fit.row(MASSES + ERRORS, INTERVALS) for fit in each_subhalo(read_fits(scenarios, fits))], output)


def tabulate_radii(scenarios: dict[str, Scenario], fits: list[Path], output: Path) -> None:
    """Table 4: the perturbation radius of each best fit, found three ways."""
    write_table(
        [fit.row(["numerical", "general", "approx"], []) for fit in each_subhalo(read_fits(scenarios, fits))], output
    )


def tabulate_convergence(scenarios: dict[str, Scenario], fits: list[Path], output: Path) -> None:
    """How well each fit converged, and what its chains cost."""
    rows = [
        {"scenario": fit.name} | {name: getattr(fit.posterior, name) for name in DIAGNOSTICS}
        for fit in read_fits(scenarios, fits)
    ]
    write_table(rows, output)


def tabulate_grids(scenarios: dict[str, Scenario], fits: list[Path], output: Path) -> None:
    """The two source grids side by side: posterior medians and central 95 % intervals."""
    rows = []
    for fit in read_fits(scenarios, fits):
        posterior = fit.posterior
        row: dict[str, Any] = {"scenario": fit.name, "grid": fit.grid}
        draws = {"alpha": posterior.samples.get("alpha", posterior.lens.host.alpha)}
        draws |= {
            name: fit.sampled[name] for name in ("total_fit", "effective_fit", "effective_error", "effective_error_own")
        }
        for name, values in draws.items():
            row[name], row[f"{name}_low"], row[f"{name}_high"] = np.nanquantile(values, [0.5, 0.025, 0.975])
        rows.append(
            row | {name: getattr(posterior, name) for name in ("max_rhat", "min_ess", "converged")} | fit.left_out
        )
    write_table(rows, output)


def tabulate_modes(searches: list[Path], output: Path) -> None:
    """Every mode that the blind searches found, with its evidence on the smooth grid."""
    rows = []
    for path in searches:
        found = read_json(path, SEARCH)
        for mode in found["modes"]:
            subhalo, cost = mode["model"]["subhalos"][-1], mode["minus_2_ln_evidence"]
            gain = (found["no_subhalo"]["minus_2_ln_evidence"] - cost) / 2
            place = {"alpha": mode["model"]["host"]["alpha"], "b_s": subhalo.get("b_s")}
            place |= {"x_s": subhalo["x"], "y_s": subhalo["y"]}
            rows.append({"scenario": path.stem, **place, "minus_2_ln_evidence": cost, "delta_ln_evidence": gain})
    write_table(rows, output)


def tabulate_scans(scenario: Scenario, legs: list[Path], blind: list[Path], output: Path) -> None:
    """The points of scans: each fit's masses, and its evidence over that of the fit with no subhalo.

    `blind` is the table of blind fits to the same images, if there is one.
    """
    points = {
        (leg["scanned"], point["value"], leg["fitted"]): point
        for leg in (read_json(path, SCAN) for path in legs)
        for point in leg["points"]
    }
    rows = []
    for (scanned, value, fitted), point in sorted(points.items()):
        if fitted == "none":
            continue
        row = {"scanned": scanned, "value": value, "noise_seed": point["noise_seed"]}
        distances = Distances(**point["distances"]) if "distances" in point else scenario.distances
        truth = Truth(Lens.model_validate(point["truth"]), distances)
        for key, suffix in (("fit", ""), ("smooth", "_smooth")):
            lens, bare = Lens.model_validate(point[key]["model"]), points[scanned, value, "none"][key]
            compared = truth.compare_with_nearest(lens)
            row |= {name + suffix: compared[name] for name in SCAN_MASSES if not suffix or "error" in name}
            row["position_error" + suffix] = compared["position_error"]
            row["alpha" + suffix] = lens.host.alpha
            row["delta_ln_evidence" + suffix] = (bare["minus_2_ln_evidence"] - point[key]["minus_2_ln_evidence"]) / 2
        rows.append(row)
    table = pd.DataFrame(rows)
    write_table(with_blind_fits(table, pd.read_csv(blind[0])) if blind else table, output)


def judge_claims(
    scenarios: dict[str, Scenario],
    threshold: float,
    printed: Path,
    fits: list[Path],
    true_subhalos: Path,
    stripping: Path,
    formulas: Path,
    scans: Path,
    output: Path,
) -> None:
    """Set each of the paper's claims beside our result, with a verdict."""
    paper = read_yaml(printed)
    text = paper["text"]
    either_grid = [fit for fit in read_fits(scenarios, fits) if fit.name in paper["table2"]]
    main_fits = [fit for fit in either_grid if fit.grid == fit.scenario.source.grid]
    found = list(claims.input_tables(paper, pd.read_csv(true_subhalos), main_fits[0] if main_fits else None))
    found += sorted((c for fit in main_fits for c in claims.fitted_tables(paper, fit)), key=lambda c: c.claim[:7])
    found += claims.stripping(text, pd.read_csv(stripping))
    found += [claim for fit in main_fits for claim in claims.masses(text, fit)]
    found += [
        c for fit in either_grid if {"alpha", "b_s"} <= set(fit.posterior.samples) for c in claims.host(text, fit)
    ]
    found += claims.formulas(text, pd.read_csv(formulas), main_fits)
    found += claims.scans(text, pd.read_csv(scans), threshold)
    converged = all_converged(either_grid)
    rows = [
        {"claim": c.claim, "paper": float(c.paper), "ours": float(c.ours), "verdict": c.verdict}
        | {
            "tolerance": c.tolerance,
            "converged": converged,
            "description": c.description or c.claim,
            "reason": c.reason,
        }
        for c in found
    ]
    write_table(rows, output)


if __name__ == "__main__":
    run_one_of(globals())
