"""Many lenses' results: as a short LaTeX table, and as one static page on which to look through them."""

from collections.abc import Iterator
from html import escape
from typing import Any
from urllib.parse import quote

import pandas as pd

from sublens.fitting._quantities import rounded
from sublens.report._tables import as_latex
from sublens.studies._lens_rows import LOOKS, by_need

_STYLE = """
body { font: 15px/1.4 system-ui, sans-serif; margin: 0 auto; max-width: 78rem; padding: 1rem; }
nav a { margin-right: 1.2em; white-space: nowrap; }
article { display: flex; flex-wrap: wrap; gap: 1rem; border-top: 1px solid #ccc; padding: 0.8rem 0;
  content-visibility: auto; contain-intrinsic-size: auto 27rem; }
article[hidden] { display: none; }
article > div { flex: 1 1 20rem; min-width: 0; overflow-wrap: anywhere; }
img { width: 40rem; max-width: 100%; aspect-ratio: 3 / 2; object-fit: contain; }
h3 { margin: 0; }
th { text-align: left; font-weight: normal; padding-right: 1em; }
.warning { color: #a33e00; }
"""
_SCRIPT = """
document.querySelector("input").addEventListener("input", ({ target }) => {
  for (const lens of document.querySelectorAll("article"))
    lens.hidden = !lens.querySelector("h3").textContent.toLowerCase().includes(target.value.toLowerCase());
});
"""
_SHOWN = {
    "einstein_radius": ("Einstein radius [″]", ".3f"),
    "slope": ("slope α", ".2f"),
    "q": ("axis ratio", ".2f"),
    "magnification": ("magnification", ".1f"),
    "radius": ("δθc [″]", ".3f"),
    "effective_mass": ("m̃ [M☉]", ".2e"),
}


def _interval_in_latex(row: Any, name: str, scale: float = 1.0) -> str:
    ends = [row[name + suffix] for suffix in ("", "_low", "_high")]
    return "--" if pd.isna(ends).any() else f"${rounded(*(scale * end for end in ends))}$"


def _fixed(value: Any, digits: int) -> str:
    return "--" if pd.isna(value) else f"${value:z.{digits}f}$"


def latex_list(table: pd.DataFrame, names: str) -> str:
    """Returns a `tabular` that fits a journal's page. `names` is the column that has the lenses'."""
    heads = ["Lens", "RA [deg]", "Dec [deg]", r"$\theta_\mathrm{E}$ [arcsec]", r"$\alpha$", "$q$"]
    heads += [r"$\Delta\ln\mathcal{E}$", "Verdict", r"$\tilde{m}$ [$10^9\,M_\odot$]"]
    lines = [
        r"{\footnotesize\setlength{\tabcolsep}{3pt}%",
        r"\begin{tabular}{lrrrrrrlr}",
        r"\hline",
        " & ".join(heads) + r" \\",
        r"\hline",
    ]
    for row in table.to_dict("records"):
        cells = [
            # A bracket or a star at the start would be read as part of the last row's end.
            "{}" + as_latex(row[names]),
            *(_fixed(row[key], 5) for key in ("host_ra", "host_dec")),
            *(_interval_in_latex(row, name) for name in ("einstein_radius", "slope", "q")),
            _fixed(row["delta_ln_evidence"], 1),
            row["verdict"].replace("_", " "),
            _interval_in_latex(row, "effective_mass", 1e-9),
        ]
        lines.append(" & ".join(cells) + r" \\[2pt]")
    return "\n".join([*lines, r"\hline", r"\end{tabular}}", ""])


def _numbers(row: dict[str, Any]) -> Iterator[tuple[str, str]]:
    if pd.notna(row["delta_ln_evidence"]):
        yield "Δ ln E", "{delta_ln_evidence:.1f}, against {threshold:.1f}".format(**row)
    if pd.notna(row["scan_peak"]):
        yield "the scan's peak", f"{row['scan_peak']:.1f}"
    if pd.isna(row["einstein_radius"]) and pd.notna(row["b"]):
        yield "b [″]", f"{row['b']:.2f}"
    for name, (label, layout) in _SHOWN.items():
        if pd.notna(row[name]):
            yield label, "{} ({} to {})".format(*(format(row[name + end], layout) for end in ("", "_low", "_high")))
    if pd.notna(row["chi2_per_pixel"]):
        yield "χ² a pixel", f"{row['chi2_per_pixel']:.2f}"


def _article(row: dict[str, Any]) -> str:
    folder, picture = quote(row["folder"]), ""
    text = f"<h3>{escape(row['name'])}</h3><p>{escape(row['reasons'])}</p>"
    if row["status"] == "ok":
        numbers = "".join(f"<tr><th>{label}</th><td>{value}</td></tr>" for label, value in _numbers(row))
        text += f'<table>{numbers}</table><p class="warning">{escape(row["message"])}</p>'
        text += f'<a href="{folder}/report.pdf">report</a> · <a href="{folder}/summary.json">summary</a>'
        image = f'<img loading="lazy" src="{folder}/overview.png" alt="The data, the model and the residuals">'
        picture = f'<a href="{folder}/overview.png">{image}</a>'
    return f"<article><div>{text}</div>{picture}</article>"


def page_of(table: pd.DataFrame, title: str) -> str:
    """The page needs no server. It links to the fits' folders, and so must stay beside them."""
    groups = dict(iter(by_need(table).groupby("look", sort=False)))
    links = " ".join(f'<a href="#{look}">{LOOKS[look]} ({len(own)})</a>' for look, own in groups.items())
    sections = (
        f'<h2 id="{look}">{LOOKS[look]}</h2>\n' + "\n".join(map(_article, own.to_dict("records")))
        for look, own in groups.items()
    )
    return "\n".join(
        [
            '<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">',
            f"<title>{escape(title)}</title><style>{_STYLE}</style><h1>{escape(title)}</h1>",
            '<p>Intervals hold 95 %. All the numbers are in <a href="lenses.csv">lenses.csv</a>.</p>',
            f'<nav>{links}</nav><p><label>Find a lens: <input type="search"></label></p>',
            *sections,
            f"<script>{_SCRIPT}</script></html>\n",
        ]
    )
