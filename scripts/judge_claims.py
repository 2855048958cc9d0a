"""Set each of the paper's claims beside our result, with a verdict."""

from pathlib import Path

import pandas as pd

from sublens._util.yaml_files import read_yaml
from sublens.report._tables import write_table
from sublens.simulation._scenario import Scenario
from sublens.studies import _claims as claims
from sublens.studies._recovery import all_converged, read_fits
from sublens.workflow._jobs import run


def main(
    scenarios: dict[str, Scenario],
    threshold: float,
    printed: Path,
    fits: list[Path],
    inputs: Path,
    stripping: Path,
    formulas: Path,
    scans: Path,
    output: Path,
) -> None:
    paper = read_yaml(printed)
    text = paper["text"]
    either_grid = [fit for fit in read_fits(scenarios, fits) if fit.name in paper["table2"]]
    main_fits = [fit for fit in either_grid if fit.grid == fit.scenario.source.grid]
    found = list(claims.input_tables(paper, pd.read_csv(inputs), main_fits[0] if main_fits else None))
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
    run(main)
