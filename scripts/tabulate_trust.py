"""The blind fits in each situation beside their truth: one by one, by scenario and by situation."""

from pathlib import Path

import pandas as pd

from sublens.report._tables import write_table
from sublens.simulation._scenario import Scenario
from sublens.studies._blind_fits import COLUMNS, row_of_a_job
from sublens.studies._simulated_fits import Situation
from sublens.studies._trust import by_scenario, by_situation
from sublens.workflow._jobs import run


def main(
    situations: list[tuple[str, Situation]], scenarios: dict[str, Scenario], statuses: list[Path], output: Path
) -> None:
    rows = []
    for status in statuses:
        name, _, noise_seed = status.parent.name.rpartition("-")
        rows.append({"scenario": name, "noise_seed": int(noise_seed)} | row_of_a_job(status, scenarios[name]))
    fits = pd.DataFrame(rows).reindex(columns=["scenario", "noise_seed", *COLUMNS])
    write_table(fits, output.with_name("fits.csv"))
    write_table(by_scenario(fits), output.with_name("scenarios.csv"))
    write_table(by_situation(fits, dict(situations)), output)


if __name__ == "__main__":
    run(main)
