"""Tables as CSV, with a LaTeX copy."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from sublens._util.storage import write_bytes

_LATEX_WORDS = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": "$<$",
    ">": "$>$",
    "″": "$''$",
}


def as_latex(value: Any) -> str:
    if pd.isna(value):
        return "--"
    if isinstance(value, float):
        mantissa, _, exponent = f"{value:.{6 if 1e3 <= abs(value) < 1e6 else 4}g}".partition("e")
        return rf"${mantissa}\times10^{{{int(exponent)}}}$" if exponent else f"${mantissa}$"
    return re.sub(r"[\\~^<>″&%$#_{}]", lambda found: _LATEX_WORDS.get(found[0], "\\" + found[0]), str(value))


def _inert(value: Any) -> Any:
    """A spreadsheet would take such text, which may be a user's file name, for a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(("=", "+", "-", "@")) else value


def write_csv(table: pd.DataFrame, csv: Path) -> None:
    write_bytes(csv, table.map(_inert).to_csv(index=False, float_format="%.9g").encode())


def write_table(rows: list[dict[str, Any]] | pd.DataFrame, csv: Path) -> None:
    """The LaTeX copy is a bare `tabular`, which needs no package."""
    write_csv(table := pd.DataFrame(rows), csv)
    alignment = "".join("r" if pd.api.types.is_numeric_dtype(table[name]) else "l" for name in table)
    header, *body = (" & ".join(map(as_latex, row)) + r" \\" for row in [table.columns, *table.itertuples(index=False)])
    lines = [rf"\begin{{tabular}}{{{alignment}}}", r"\hline", header, r"\hline", *body, r"\hline", r"\end{tabular}"]
    write_bytes(csv.with_suffix(".tex"), ("\n".join(lines) + "\n").encode())
