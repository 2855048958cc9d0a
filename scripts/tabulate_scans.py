"""The points of scans: each fit's masses, and its evidence over that of the fit with no subhalo."""

from pathlib import Path

from sublens.formats import SCAN
from sublens.jobs import run
from sublens.lens.distances import Distances
from sublens.lens.model import Lens
from sublens.report.recovery import compare
from sublens.report.tables import write_table
from sublens.scenario import Scenario
from sublens.storage import read_json

COLUMNS = (
    "total_true",
    "effective_true",
    "effective_true_own",
    "effective_fit",
    "effective_error",
    "effective_error_own",
)


def main(scenario: Scenario, legs: list[Path], output: Path) -> None:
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
        truth = Lens.model_validate(point["truth"])
        distances = Distances(**point["distances"]) if "distances" in point else scenario.distances
        for key, suffix in (("fit", ""), ("smooth", "_smooth")):
            lens, bare = Lens.model_validate(point[key]["model"]), points[scanned, value, "none"][key]
            compared = compare(truth, lens, distances)
            row |= {name + suffix: compared[name] for name in COLUMNS if not suffix or "error" in name}
            row["position_error" + suffix] = compared["position_error"]
            row["alpha" + suffix] = lens.host.alpha
            row["delta_ln_evidence" + suffix] = (bare["minus_2_ln_evidence"] - point[key]["minus_2_ln_evidence"]) / 2
        rows.append(row)
    write_table(rows, output)


if __name__ == "__main__":
    run(main)
