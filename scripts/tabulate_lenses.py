"""One row for each lens, with its first subhalo if one is detected."""

from pathlib import Path
from typing import Any

import pandas as pd

from sublens._util.formats import RECORD, SUMMARY
from sublens._util.storage import read_json
from sublens.report._tables import write_table
from sublens.workflow._jobs import run

DECISION = ("converged", "detected", "delta_ln_evidence", "threshold")
SUBHALO = ("x", "y", "radius", "effective_mass", "total_mass")
ENDS = {"median": "", "low": "_low", "high": "_high"}
SKY = ("ra", "dec")


def main(statuses: list[Path], output: Path) -> None:
    rows = []
    for path in statuses:
        error = read_json(path, RECORD)["error"]
        row: dict[str, Any] = {"lens": path.parent.name, "status": "failed" if error else "ok", "message": error}
        if not error:
            summary = read_json(path.parent / "summary.json", SUMMARY)
            row |= {key: summary[key] for key in (*DECISION, "verdict")} | {"reasons": " ".join(summary["reasons"])}
            if summary["model"]:
                row |= {key: summary["model"]["host"][key] for key in ("b", "alpha")}
            for subhalo in summary["subhalos"][:1]:
                row |= {key + suffix: subhalo[key][end] for key in SUBHALO for end, suffix in ENDS.items()}
                row |= {key: subhalo.get(key) for key in SKY}
            row["message"] = " ".join(summary["warnings"])
        rows.append(row)
    columns = [
        "lens",
        "status",
        *DECISION,
        "b",
        "alpha",
        *(key + suffix for key in SUBHALO for suffix in ENDS.values()),
        "message",
        "verdict",
        "reasons",
        *SKY,
    ]
    write_table(pd.DataFrame(rows, columns=columns), output)


if __name__ == "__main__":
    run(main)
