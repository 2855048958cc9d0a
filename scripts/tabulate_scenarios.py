"""Table 1: the true subhalos."""

import math
from pathlib import Path
from typing import Any

from sublens.lens.subhalos import CuspyHalo
from sublens.report._tables import write_table
from sublens.simulation._scenario import Scenario
from sublens.workflow._jobs import run

COLUMNS = ("gamma", "r0_kpc", "rt_kpc")


def main(scenarios: list[tuple[str, Scenario]], output: Path) -> None:
    rows: list[dict[str, Any]] = []
    for name, scenario in scenarios:
        lens = scenario.model
        for index, subhalo in enumerate(lens.perturbers):
            kpc, row = lens.distances_to(index, scenario.distances).kpc_per_arcsec, dict.fromkeys(COLUMNS, math.nan)
            row["rt_kpc"] = (subhalo.r_t or math.nan) * kpc
            row["r0_kpc"] = (getattr(lens.subhalos[index], "r0", None) or math.nan) * kpc
            if isinstance(subhalo, CuspyHalo):
                row |= {"gamma": subhalo.gamma, "r0_kpc": subhalo.distance_to(lens.host) * kpc}
            rows.append({"scenario": f"{name} #{index + 1}" if index else name, **row})
        if not lens.subhalos:
            rows.append({"scenario": name})
    write_table(rows, output)


if __name__ == "__main__":
    run(main)
