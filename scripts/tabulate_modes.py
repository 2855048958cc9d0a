"""Every mode that the blind searches found, with its evidence on the smooth grid."""

from pathlib import Path

from sublens._util.formats import SEARCH
from sublens._util.storage import read_json
from sublens.report._tables import write_table
from sublens.workflow._jobs import run


def main(searches: list[Path], output: Path) -> None:
    rows = []
    for path in searches:
        found = read_json(path, SEARCH)
        for mode in found["modes"]:
            subhalo, cost = mode["model"]["subhalos"][-1], mode["minus_2_ln_evidence"]
            gain = (found["no_subhalo"]["minus_2_ln_evidence"] - cost) / 2
            place = {"alpha": mode["model"]["host"]["alpha"], "b_s": subhalo.get("b_s")}
            place |= {"x_s": subhalo["x"], "y_s": subhalo["y"]}
            rows.append({"scenario": path.stem, **place, "minus_2_ln_evidence": cost, "delta_ln_evidence": gain})
    write_table(rows, output)


if __name__ == "__main__":
    run(main)
