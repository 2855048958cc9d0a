"""`sublens.fit`: one lens's fit and its report."""

import os
from pathlib import Path

import matplotlib as mpl
from threadpoolctl import threadpool_limits

from sublens._util.messages import naming
from sublens.errors import InputError
from sublens.fitting._lens_file import read_lens_file
from sublens.fitting.result import FitResult
from sublens.workflow._files import ROOT
from sublens.workflow._lens_folder import fit_into

_MOST_DEFAULT_THREADS = 4


def _write_report(out: Path, name: str) -> None:
    # Importing the figures' style sets it for all of matplotlib, and a notebook's own plots must not inherit it.
    with mpl.rc_context():
        from sublens.report._lens import write_report

        write_report(out, [ROOT / "paper/lens.typ", ROOT / "paper/layout.typ"], name)


def fit(lens_file: str | Path, out: str | Path, *, threads: int | None = None) -> FitResult:
    """Searches a lens for a subhalo, samples it, and writes a report, as `sublens fit` does.

    Args:
        lens_file: A YAML file with the data and the redshifts.
        out: The folder for the results. A fit that was stopped there goes on.
        threads: By default one for each core, up to four. The result does not depend on it.

    Returns:
        The verdict, the masses and the chains.

    Raises:
        InputError: For bad input, with one line that names the cause.
    """
    lens_file, out = Path(lens_file), Path(out)
    settings = read_lens_file(lens_file)
    if threads is None:
        threads = min(_MOST_DEFAULT_THREADS, os.cpu_count() or 1)
    if threads < 1:
        raise InputError(f"--threads must be at least 1 (got {threads})")
    # BLAS's threads would compete with ours, and their number would change the rounding.
    with naming(lens_file), threadpool_limits(limits=1):
        fit_into(
            out, settings, lens_file.parent, threads=threads, afterwards=lambda: _write_report(out, lens_file.stem)
        )
    return FitResult.read(out)
