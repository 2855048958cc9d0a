"""Every mode that the blind searches found, with its evidence on the smooth grid."""

from pathlib import Path

from sublens.jobs import run
from sublens.lens.model import Lens
from sublens.parameters import parameters_of
from sublens.report.tables import write_table
from sublens.storage import read_json


def main(searches: list[Path], output: Path) -> None:
    rows = []
    for path in searches:
        found = read_json(path)
        for mode in found["modes"]:
            values, cost = parameters_of(Lens.model_validate(mode["model"])), mode["minus_2_ln_evidence"]
            gain = (found["no_subhalo"]["minus_2_ln_evidence"] - cost) / 2
            place = {name: values[name] for name in ("alpha", "b_s", "x_s", "y_s")}
            rows.append({"scenario": path.stem, **place, "minus_2_ln_evidence": cost, "delta_ln_evidence": gain})
    write_table(rows, output)


if __name__ == "__main__":
    run(main)
