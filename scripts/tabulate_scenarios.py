"""Table 1: the true subhalos."""

import math
from pathlib import Path

from sublens.jobs import run
from sublens.lens.subhalos import CuspyHalo
from sublens.report.tables import write_table
from sublens.scenario import Scenario


def main(scenarios: list[tuple[str, Scenario]], output: Path) -> None:
    rows = []
    for name, scenario in scenarios:
        subhalo, kpc = scenario.model.perturbers[0], scenario.distances.kpc_per_arcsec
        gamma = r0_kpc = math.nan
        if isinstance(subhalo, CuspyHalo):
            gamma, r0_kpc = subhalo.gamma, subhalo.distance_to(scenario.model.host) * kpc
        rows.append({"scenario": name, "gamma": gamma, "r0_kpc": r0_kpc, "rt_kpc": subhalo.tidal_radius * kpc})
    write_table(rows, output)


if __name__ == "__main__":
    run(main)
