"""`sublens.fit` and `sublens.sensitivity`: one lens's fit and its map, each with the report."""

from functools import partial
from pathlib import Path
from typing import Any

import matplotlib as mpl
from threadpoolctl import threadpool_limits

from sublens._util.messages import naming
from sublens._util.parallel import usable_cores
from sublens.errors import InputError
from sublens.fitting._pipeline import fit_into
from sublens.fitting.config._lens_file import read_lens_file
from sublens.fitting.result import FitResult
from sublens.fitting.results._record import lens_file_of
from sublens.fitting.results._stored_fit import check_host_is_trusted
from sublens.studies.sensitivity._stored import read_finished_fit, summary_of_the_map
from sublens.workflow._files import ROOT
from sublens.workflow._sensitivity import map_into

_MOST_DEFAULT_THREADS = 4


def _write_report(name: str, out: Path) -> None:
    # Importing the figures' style sets it for all of matplotlib, and a notebook's own plots must not inherit it.
    with mpl.rc_context():
        from sublens.report._lens import write_report

        write_report(out, [ROOT / "paper/lens.typ", ROOT / "paper/layout.typ"], name)


def _threads(given: int | None) -> int:
    if given is not None and given < 1:
        raise InputError(f"--threads must be at least 1 (got {given})")
    return given or min(_MOST_DEFAULT_THREADS, usable_cores())


def fit(lens_file: str | Path, out: str | Path, *, threads: int | None = None) -> FitResult:
    """Searches a lens for a subhalo, samples it, and writes a report, as `sublens fit` does.

    Args:
        lens_file: A YAML file with the data and the redshifts.
        out: The folder for the results. A fit that was stopped there goes on, and one of the same lens is replaced.
        threads: By default one for each core that the process may use, up to four. The result does not depend on it.

    Returns:
        The verdict, the masses and the chains.

    Raises:
        InputError: For bad input, with one line that names the cause.
    """
    lens_file, out = Path(lens_file), Path(out)
    settings = read_lens_file(lens_file)
    threads, report = _threads(threads), partial(_write_report, lens_file.stem)
    # BLAS's threads would compete with ours, and their number would change the rounding.
    with naming(lens_file), threadpool_limits(limits=1):
        fit_into(out, settings, lens_file.parent, threads=threads, lens_file=lens_file, report=report)
    return FitResult.read(out)


def sensitivity(
    folder: str | Path,
    *,
    lens_file: str | Path | None = None,
    concentration: float | None = None,
    spacing: float | None = None,
    threads: int | None = None,
) -> dict[str, Any]:
    """Maps the least subhalo that a finished fit would have detected, as `sublens sensitivity` does.

    Args:
        folder: The fit's `out`. The map is written there, and added to the report.
        lens_file: The fit's own. It is needed only if the data have moved, or the folder has no `lens_file.json`.
        concentration: That of an NFW subhalo. By default the subhalo is the paper's pseudo-Jaffe.
        spacing: Of the places, in arcsec. By default it is 0.08 Einstein radii.
        threads: As for `fit`.

    Returns:
        The content of `sensitivity.json`.

    Raises:
        InputError: For bad input, or a fit whose host is in doubt, with one line that says why.
    """
    out, threads = Path(folder), _threads(threads)
    result = read_finished_fit(out)
    with naming(out):
        check_host_is_trusted(result)
    settings, data, name = lens_file_of(out, Path(lens_file) if lens_file else None)
    options: dict[str, Any] = {"concentration": concentration, "spacing": spacing, "threads": threads}
    with threadpool_limits(limits=1):
        map_into(result, settings, data, **options, report=partial(_write_report, name))
    return summary_of_the_map(out, result.summary) or {}
