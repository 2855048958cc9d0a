"""One row for each lens of the survey, beside its published host."""

from pathlib import Path
from typing import Any

import pandas as pd

from sublens._util.formats import RECORD, SUMMARY
from sublens._util.storage import read_json
from sublens.report._tables import write_table
from sublens.studies._survey import Published
from sublens.workflow._jobs import run

HOST = ("b", "b_published", "b_ratio", "q", "q_published", "alpha")
DECISION = ("delta_ln_evidence", "threshold", "ln_bayes_factor", "converged")
MASS = {"effective_mass": "median", "effective_mass_low": "low", "effective_mass_high": "high"}
COST = ("cpu_seconds", "peak_memory_mb")


def _row(status: Path, published: Published) -> dict[str, Any]:
    outcome = read_json(status, RECORD)
    row = {"lens": status.parent.name, "b_published": published.b, "q_published": published.q}
    row |= {key: outcome[key] for key in COST}
    row |= {f"published_{model}": value for model, value in published.ln_bayes_factors.items()}
    if outcome["error"]:
        return row | {"status": "failed", "reasons": outcome["error"]}
    summary = read_json(status.parent / "summary.json", SUMMARY)
    row |= {key: summary[key] for key in ("verdict", *DECISION)}
    if summary["model"]:
        host = summary["model"]["host"]
        row |= {key: host[key] for key in ("b", "q", "alpha")} | {"b_ratio": host["b"] / published.b}
    if summary["detected"]:
        row |= {column: summary["subhalos"][0]["effective_mass"][end] for column, end in MASS.items()}
    return row | {"status": "ok", "reasons": " ".join(summary["reasons"])}


def main(statuses: list[Path], published: dict[str, Published], output: Path) -> None:
    rows = [_row(status, published[status.parent.name]) for status in statuses]
    theirs = dict.fromkeys(key for row in rows for key in row if key.startswith("published_"))
    columns = ["lens", "status", "verdict", *HOST, *DECISION, *theirs, *MASS, *COST, "reasons"]
    write_table(pd.DataFrame(rows, columns=columns), output)


if __name__ == "__main__":
    run(main)
