"""The points of scans: each fit's masses, and its evidence over that of the fit with no subhalo.

`blind` is the table of blind fits to the same images, if there is one.
"""

from pathlib import Path

import pandas as pd

from sublens._util.formats import SCAN
from sublens._util.storage import read_json
from sublens.lens.distances import Distances
from sublens.lens.model import Lens
from sublens.report._tables import write_table
from sublens.simulation._scenario import Scenario
from sublens.studies._blind_scans import with_blind_fits
from sublens.studies._recovery import Truth
from sublens.workflow._jobs import run

COLUMNS = (
    "total_true",
    "effective_true",
    "effective_true_own",
    "effective_fit",
    "effective_error",
    "effective_error_own",
)


def main(scenario: Scenario, legs: list[Path], blind: list[Path], output: Path) -> None:
    points = {
        (leg["scanned"], point["value"], leg["fitted"]): point
        for leg in (read_json(path, SCAN) for path in legs)
        for point in leg["points"]
    }
    rows = []
    for (scanned, value, fitted), point in sorted(points.items()):
        if fitted == "none":
            continue
        row = {"scanned": scanned, "value": value, "noise_seed": point["noise_seed"]}
        distances = Distances(**point["distances"]) if "distances" in point else scenario.distances
        truth = Truth(Lens.model_validate(point["truth"]), distances)
        for key, suffix in (("fit", ""), ("smooth", "_smooth")):
            lens, bare = Lens.model_validate(point[key]["model"]), points[scanned, value, "none"][key]
            compared = truth.compare_with_nearest(lens)
            row |= {name + suffix: compared[name] for name in COLUMNS if not suffix or "error" in name}
            row["position_error" + suffix] = compared["position_error"]
            row["alpha" + suffix] = lens.host.alpha
            row["delta_ln_evidence" + suffix] = (bare["minus_2_ln_evidence"] - point[key]["minus_2_ln_evidence"]) / 2
        rows.append(row)
    table = pd.DataFrame(rows)
    write_table(with_blind_fits(table, pd.read_csv(blind[0])) if blind else table, output)


if __name__ == "__main__":
    run(main)
