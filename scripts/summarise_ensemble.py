"""Bias, scatter and coverage over the noise realisations, and the short chains against the full ones."""

from pathlib import Path

from sublens._util.formats import REALISATION
from sublens._util.storage import read_json
from sublens.fitting.posterior import QUANTILES, Posterior
from sublens.report._tables import write_table
from sublens.simulation._scenario import Scenario
from sublens.studies._ensemble_tables import recovery_rows, short_against_full
from sublens.workflow._jobs import run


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
        [row for (name, grid), group in groups.items() for row in recovery_rows(name, grid, scenarios[name], group)],
        summary,
    )
    chains = {path.stem: Posterior.read(path) for path in full}
    own = [fit for fit in fits if fit["noise_seed"] == "own"]
    write_table(
        [row for fit in own for row in short_against_full(fit, chains[f"{fit['scenario']}.{fit['grid']}"])], check
    )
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
