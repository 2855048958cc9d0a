"""How often `sublens fit` detects a subhalo that is not there, and the fixed threshold that would give 1 in 100."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import gumbel_r

from sublens._util.formats import EMPTY_SEARCH
from sublens._util.storage import read_json
from sublens.fitting._decision import is_detected
from sublens.report._tables import write_table
from sublens.workflow._jobs import run

RATE = 0.01


def main(searches: list[Path], found: Path, rates: Path) -> None:
    results = [read_json(path, EMPTY_SEARCH) for path in searches]
    rows = []
    for result in results:
        subhalo = result["best"]["model"]["subhalos"][0]
        rows.append(
            {key: result[key] for key in ("noise_seed", "delta_ln_evidence", "threshold", "detected") if key in result}
            | {key: subhalo[key] for key in ("b_s", "x", "y")}
        )
    write_table(rows, found)
    gains = np.array([result["delta_ln_evidence"] for result in results])
    # The best of many trial places follows a Gumbel law, which reaches rates too low to count.
    law = gumbel_r(*gumbel_r.fit(gains))
    chosen = math.ceil(law.isf(RATE))
    table = pd.DataFrame({"threshold": range(max(chosen, math.ceil(gains.max())) + 3), "searches": gains.size})
    table["false_alarms"] = [is_detected(gains, threshold=threshold).sum() for threshold in table["threshold"]]
    table["rate"], table["fitted_rate"] = table["false_alarms"] / gains.size, law.sf(table["threshold"])
    write_table(table.assign(chosen=table["threshold"] == chosen), rates)


if __name__ == "__main__":
    run(main)
