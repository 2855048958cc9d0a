"""`sublens.fit` and `sublens.sensitivity`: one lens's fit and its map, each with the report."""

import tempfile
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib as mpl
from threadpoolctl import threadpool_limits

from sublens._util.messages import naming
from sublens._util.parallel import usable_cores
from sublens.errors import InputError
from sublens.fitting._pipeline import fit_into
from sublens.fitting.result import FitResult
from sublens.fitting.results._record import lens_file_of
from sublens.fitting.results._stored_fit import check_host_is_trusted
from sublens.studies.sensitivity._stored import read_finished_fit, summary_of_the_map
from sublens.workflow._files import ROOT
from sublens.workflow._given import settings_of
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


def fit(
    lens_file: str | Path | Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    *,
    threads: int | None = None,
    **keys: Any,
) -> FitResult:
    """Searches a lens for a subhalo, samples it, and writes a report, as `sublens fit` does.

    Args:
        lens_file: A YAML file with the data and any redshifts, or a dict with the same keys. In a dict, an image may be
            an array or an astropy HDU, and a file is named from the working folder.
        out: The folder for the results, or by default a new temporary one. A fit that was stopped there goes on, and
            one of the same lens is replaced.
        threads: By default one for each core that the process may use, up to four. The result does not depend on it.
        **keys: Keys of a lens file, as in such a dict. They are merged over its own, and None drops one.

    Returns:
        The verdict, the masses and the chains.

    Raises:
        InputError: For bad input, with one line that names the cause.
    """
    threads, out = _threads(threads), Path(out or tempfile.mkdtemp(prefix="sublens-fit-"))
    # BLAS's threads would compete with ours, and their number would change the rounding.
    with settings_of(lens_file, keys, out) as (settings, folder, origin), naming(origin), threadpool_limits(limits=1):
        fit_into(out, settings, folder, threads=threads, lens_file=origin, report=partial(_write_report, origin.stem))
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
