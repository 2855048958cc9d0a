"""The report on one measured lens, from the files that `sublens fit` wrote."""

import tempfile
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from sublens._util.formats import SUMMARY
from sublens._util.storage import read_json
from sublens.fitting.result import FitResult
from sublens.report._overview import other_bands, overview_of_hosts, overview_of_search, potential_corrections
from sublens.report._posteriors import corner_plot, draw_mass_profile
from sublens.report._sensitivity import sensitivity_map
from sublens.report._style import COLUMN, mark_if_unconverged, panels, use_style, write_picture
from sublens.report._typesetting import typeset
from sublens.studies._mass_profiles import mass_profile
from sublens.studies.sensitivity._stored import PICTURE, summary_of_the_map


def _figures_of_search(folder: Path, summary: dict[str, Any]) -> dict[str, Figure]:
    result = FitResult(folder, summary)
    quoted = result.free_profile or result.posterior
    figures = {"overview": overview_of_search(folder, summary, result.posterior), "corner": corner_plot(quoted, {})[0]}
    if "bands" in summary:
        figures["bands"] = other_bands(folder, summary, result.posterior)
    if summary["potential_corrections"]:
        figures["corrections"] = potential_corrections(folder, summary)
    if summary["detected"]:
        figures["profile"], (axes,) = panels(1, columns=1, width=1.3 * COLUMN, row_height=3.0)
        draw_mass_profile(axes, mass_profile(quoted))
        axes.legend(loc="lower right")
    return figures


def write_report(folder: Path, templates: list[Path], name: str) -> None:
    """`report.pdf`, and the overview and any sensitivity map as PNG."""
    use_style()
    summary = read_json(folder / "summary.json", SUMMARY)
    if summary["candidates"]:
        figures, converged = _figures_of_search(folder, summary), summary["converged"]
    else:  # With no search there are no chains, converged or not.
        figures, converged = {"overview": overview_of_hosts(folder, summary)}, None
    for figure in figures.values():
        mark_if_unconverged(figure, converged)
    values = summary | {"name": name, "sensitivity": summary_of_the_map(folder, summary)}
    if values["sensitivity"]:
        figures["sensitivity"] = sensitivity_map(folder, summary, values["sensitivity"])
        write_picture(figures["sensitivity"], folder / PICTURE)
    with tempfile.TemporaryDirectory() as scratch:
        for key, figure in figures.items():
            write_picture(figure, Path(scratch) / f"{key}.pdf")
        typeset(templates, sorted(Path(scratch).glob("*.pdf")), values, folder / "report.pdf")
    write_picture(figures["overview"], folder / "overview.png")
