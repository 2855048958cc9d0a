"""Bias, scatter and coverage over the noise realisations, and the short chains against the full ones."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from sublens import estimator
from sublens._util.formats import REALISATION
from sublens._util.storage import read_json
from sublens.fitting.posterior import QUANTILES, Posterior
from sublens.report._tables import write_table
from sublens.simulation._scenario import Scenario
from sublens.workflow._jobs import run


def _rows(name: str, grid: str, scenario: Scenario, quantiles: list[dict[str, list[float]]]) -> list[dict[str, Any]]:
    truth, distances = scenario.model, scenario.distances
    targets: list[tuple[str, str, Any]] = [("alpha", "alpha", truth.host.alpha)]
    # The first fitted subhalo is compared with the true one nearest to it. Its place may have been held fixed.
    place = complex(*(quantiles[0].get(name, [0.0] * 3)[2] for name in ("x_s", "y_s")))
    if (index := truth.nearest_subhalo(place)) is not None:
        own = estimator.measure(truth, distances, index)
        in_fitted_radius = [estimator.effective_mass(truth, fit["radius"][2], distances, index) for fit in quantiles]
        targets[:0] = [
            ("effective_mass", "effective_mass", np.array(in_fitted_radius)),
            ("effective_mass_own", "effective_mass", own.effective_mass or math.nan),
            ("total_mass", "total_mass", own.total_mass),
        ]
    rows = []
    for quantity, column, true in targets:
        if column not in quantiles[0]:
            continue
        low95, low68, median, high68, high95 = np.array([fit[column] for fit in quantiles]).T / true - 1
        scatter = median.std(ddof=1)
        rows.append(
            {"scenario": name, "grid": grid, "quantity": quantity, "seeds": len(median), "bias": median.mean()}
            | {"bias_error": scatter / math.sqrt(len(median)), "scatter": scatter}
            | {"cover_68": np.mean((low68 < 0) & (high68 > 0)), "cover_95": np.mean((low95 < 0) & (high95 > 0))}
        )
    return rows


def _check(short: dict[str, Any], full: Posterior) -> list[dict[str, Any]]:
    """The short chains' median, in the full ones' σ, and their intervals' widths over the full ones'."""
    rows = []
    for name in [name for name in ("effective_mass", "total_mass", "alpha") if name in full.samples]:
        ours, theirs = short["quantiles"][name], full.quantiles(name)
        widths = {
            f"width_{level}": (ours[-1 - k] - ours[k]) / (theirs[-1 - k] - theirs[k]) for k, level in ((1, 68), (0, 95))
        }
        shift = (ours[2] - theirs[2]) / full.samples[name].std()
        rows.append(
            {"scenario": short["scenario"], "grid": short["grid"], "quantity": name, "shift_sigma": shift} | widths
        )
    return rows


def main(
    scenarios: dict[str, Scenario],
    realisations: list[Path],
    full: list[Path],
    summary: Path,
    check: Path,
    medians: Path,
) -> None:
    fits = [read_json(path, REALISATION) for path in realisations]
    seeded = [fit for fit in fits if fit["noise_seed"] != "own"]
    groups: dict[tuple[str, str], list[dict[str, list[float]]]] = {}
    for fit in seeded:
        groups.setdefault((fit["scenario"], fit["grid"]), []).append(fit["quantiles"])
    write_table(
        [row for (name, grid), group in groups.items() for row in _rows(name, grid, scenarios[name], group)], summary
    )
    chains = {path.stem: Posterior.read(path) for path in full}
    own = [fit for fit in fits if fit["noise_seed"] == "own"]
    write_table([row for fit in own for row in _check(fit, chains[f"{fit['scenario']}.{fit['grid']}"])], check)
    columns = ("alpha", "radius", "effective_mass", "total_mass")
    write_table(
        [
            {
                key: fit[key]
                for key in ("scenario", "grid", "noise_seed", "min_ess", "share_without_radius")
                if key in fit
            }
            | {
                f"{name}_q{100 * level:g}": value
                for name in columns
                for level, value in zip(QUANTILES, fit["quantiles"].get(name, []), strict=False)
            }
            for fit in seeded
        ],
        medians,
    )


if __name__ == "__main__":
    run(main)
