"""How often the blind search finds a subhalo that is not there, and the threshold that follows."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import gumbel_r

from sublens.formats import EMPTY_SEARCH
from sublens.jobs import run
from sublens.report.tables import write_table
from sublens.storage import read_json

RATE = 0.01


def main(searches: list[Path], found: Path, rates: Path) -> None:
    results = [read_json(path, EMPTY_SEARCH) for path in searches]
    rows = []
    for result in results:
        subhalo = result["best"]["model"]["subhalos"][0]
        rows.append(
            {key: result[key] for key in ("noise_seed", "delta_ln_evidence")}
            | {key: subhalo[key] for key in ("b_s", "x", "y")}
        )
    write_table(rows, found)
    gains = np.array([result["delta_ln_evidence"] for result in results])
    # The best of many trial places follows a Gumbel law, which reaches rates too low to count.
    law = gumbel_r(*gumbel_r.fit(gains))
    chosen = math.ceil(law.isf(RATE))
    table = pd.DataFrame({"threshold": range(max(chosen, math.ceil(gains.max())) + 3), "searches": gains.size})
    table["false_alarms"] = [(gains > threshold).sum() for threshold in table["threshold"]]
    table["rate"], table["fitted_rate"] = table["false_alarms"] / gains.size, law.sf(table["threshold"])
    write_table(table.assign(chosen=table["threshold"] == chosen), rates)


if __name__ == "__main__":
    run(main)
