"""The report on one measured lens, from the files that `sublens fit` wrote."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from sublens._util.checkpoints import fingerprint
from sublens._util.code_hash import code_hash
from sublens._util.formats import RECORD, SUMMARY
from sublens._util.storage import read_json, write_json
from sublens.errors import InputError
from sublens.fitting.result import FitResult
from sublens.report._nature import nature
from sublens.report._overview import (
    has_other_parts,
    other_bands,
    other_parts,
    overview_of_hosts,
    overview_of_search,
    potential_corrections,
)
from sublens.report._posteriors import corner_plot, draw_mass_profile
from sublens.report._sensitivity import sensitivity_map
from sublens.report._style import COLUMN, mark_if_unconverged, panels, use_style, write_picture
from sublens.report._typesetting import typeset
from sublens.studies._mass_profiles import mass_profile
from sublens.studies.sensitivity._stored import PICTURE, summary_of_the_map

_FIGURES = "figures"


def _figures_of_search(folder: Path, summary: dict[str, Any]) -> dict[str, Figure]:
    result = FitResult(folder, summary)
    quoted = result.free_profile or result.posterior
    figures = {"overview": overview_of_search(folder, summary, result.posterior), "corner": corner_plot(quoted, {})[0]}
    if "bands" in summary:
        figures["bands"] = other_bands(folder, summary, result.posterior)
    if has_other_parts(summary):
        figures["parts"] = other_parts(folder, summary, result.posterior)
    if summary["potential_corrections"]:
        figures["corrections"] = potential_corrections(folder, summary)
    if summary["detected"]:
        count = len(summary["subhalos"])
        figures["profile"], each = panels(count, columns=1, width=1.3 * COLUMN, row_height=3.0)
        for index, axes in enumerate(each):
            draw_mass_profile(axes, mass_profile(quoted, index=index))
            axes.legend(loc="lower right", title=f"subhalo {index + 1}" if count > 1 else None)
    if result.nfw:
        figures["nature"] = nature(result)
    return figures


def _draw_the_fit(folder: Path, summary: dict[str, Any]) -> list[Path]:
    """Its figures as PDF. Those that this code has drawn of this very fit are kept, so that a map need not wait."""
    record, identity = folder / _FIGURES / "drawn.json", fingerprint(summary, code_hash(Path(__file__)))
    with suppress(InputError):
        known = read_json(record, RECORD)
        paths = [record.with_name(name) for name in known["files"]]
        if known["identity"] == identity and all(path.exists() for path in [*paths, folder / "overview.png"]):
            return paths
        for path in [record, *paths]:
            path.unlink(missing_ok=True)
    if summary["candidates"]:
        figures, converged = _figures_of_search(folder, summary), summary["converged"]
    else:  # With no search there are no chains, converged or not.
        figures, converged = {"overview": overview_of_hosts(folder, summary)}, None
    paths = [record.with_name(f"{key}.pdf") for key in figures]
    for path, figure in zip(paths, figures.values(), strict=True):
        mark_if_unconverged(figure, converged)
        write_picture(figure, path)
    write_picture(figures["overview"], folder / "overview.png")
    write_json(record, {"identity": identity, "files": [path.name for path in paths]})
    return paths


def write_report(folder: Path, templates: list[Path], name: str) -> None:
    """`report.pdf` and its figures, and the overview and any sensitivity map as PNG."""
    use_style()
    summary = read_json(folder / "summary.json", SUMMARY)
    figures, of_the_map = _draw_the_fit(folder, summary), folder / _FIGURES / "sensitivity.pdf"
    values = summary | {"name": name, "sensitivity": summary_of_the_map(folder, summary)}
    if values["sensitivity"]:
        figure = sensitivity_map(folder, summary, values["sensitivity"])
        for path in (of_the_map, folder / PICTURE):
            write_picture(figure, path)
        figures.append(of_the_map)
    else:
        of_the_map.unlink(missing_ok=True)
    typeset(templates, figures, values, folder / "report.pdf")
