"""Tables as CSV, with a LaTeX copy."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

_LATEX_WORDS = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": "$<$",
    ">": "$>$",
}


def _latex(value: Any) -> str:
    if pd.isna(value):
        return "--"
    if isinstance(value, float):
        mantissa, _, exponent = f"{value:.{6 if 1e3 <= abs(value) < 1e6 else 4}g}".partition("e")
        return rf"${mantissa}\times10^{{{int(exponent)}}}$" if exponent else f"${mantissa}$"
    return re.sub(r"[\\~^<>&%$#_{}]", lambda found: _LATEX_WORDS.get(found[0], "\\" + found[0]), str(value))


def write_table(rows: list[dict[str, Any]] | pd.DataFrame, csv: Path) -> None:
    """The LaTeX copy is a bare `tabular`, which needs no package."""
    table = pd.DataFrame(rows)
    table.to_csv(csv, index=False, float_format="%.9g")
    alignment = "".join("r" if pd.api.types.is_numeric_dtype(table[name]) else "l" for name in table)
    header, *body = (" & ".join(map(_latex, row)) + r" \\" for row in [table.columns, *table.itertuples(index=False)])
    lines = [rf"\begin{{tabular}}{{{alignment}}}", r"\hline", header, r"\hline", *body, r"\hline", r"\end{tabular}"]
    csv.with_suffix(".tex").write_text("\n".join(lines) + "\n", encoding="utf-8")
