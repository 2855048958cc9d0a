"""The two source grids side by side: posterior medians and central 95 % intervals."""

from pathlib import Path
from typing import Any

import numpy as np

from sublens.report._tables import write_table
from sublens.simulation._scenario import Scenario
from sublens.studies._recovery import read_fits
from sublens.workflow._jobs import run


def main(scenarios: dict[str, Scenario], fits: list[Path], output: Path) -> None:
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


if __name__ == "__main__":
    run(main)
