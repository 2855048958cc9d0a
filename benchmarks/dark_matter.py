"""`sublens sensitivity` on one thread, and `sublens population` with 100,000 subhalos, each from start to report.

    python benchmarks/dark_matter.py FIT

FIT is the folder of a finished fit. Its map is made again. Times are also given over that of importing the code.
"""

from common import cost  # isort: skip

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

COUNT, RADII = 100_000, np.geomspace(0.02, 20, 12)


def catalogues() -> dict[str, pd.DataFrame]:
    """Even in ln M from 1e7 to 1e10 M☉. Far more of them could show than in a real one, which costs more."""
    random = np.random.default_rng(0)
    masses, r_t = 10 ** random.uniform(7, 10, COUNT), 10 ** random.normal(0.3, 0.2, COUNT)
    within = masses[:, None] * (RADII / (RADII + r_t[:, None])) ** 2
    tabulated = {"id": np.arange(COUNT).repeat(RADII.size), "radius_kpc": np.tile(RADII, COUNT)}
    return {
        "NFW": pd.DataFrame({"m200_msun": masses, "concentration": 10 ** random.normal(1.4, 0.16, COUNT)}),
        "cuspy": pd.DataFrame({"mass_msun": masses, "r_t_kpc": r_t, "gamma": random.uniform(0.5, 2, COUNT)}),
        "tabulated": pd.DataFrame(tabulated | {"spherical_mass_msun": within.ravel()}),
    }


if __name__ == "__main__":
    fit, (yardstick, _) = sys.argv[1], cost("-c", "import sublens.workflow._fit")

    def show(name: str, *words: object) -> None:
        seconds, memory = cost("-m", "sublens", *words)
        print(f"{name}: {seconds:.0f} s, or {seconds / yardstick:.1f} imports; {memory:.0f} MB", flush=True)

    show("the map", "sensitivity", fit, "--threads", 1)
    with tempfile.TemporaryDirectory() as scratch:
        show("the population", "population", fit, "--out", scratch)
        for name, table in catalogues().items():
            table.to_csv(path := Path(scratch, "subhalos.csv"), index=False, float_format="%.6g")
            options = ("--out", scratch, "--catalogue", path, "--catalogue-area", 1e6)
            show(f"with {name} subhalos", "population", fit, *options)
