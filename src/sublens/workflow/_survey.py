"""`sublens survey`: hands a table's lenses to the workflow's rules, and gathers what those leave."""

import logging
import os
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from sublens._util.formats import RECORD
from sublens._util.locking import hold_lock
from sublens._util.outputs import Output
from sublens._util.progress import progress_bar
from sublens._util.storage import read_json, write_bytes, write_json
from sublens._util.yaml_files import read_yaml
from sublens.errors import InputError
from sublens.fitting.config._lens_file import validated_lens_file
from sublens.report._lens_list import latex_list, page_of
from sublens.report._tables import write_csv
from sublens.simulation._inheritance import merged
from sublens.studies._blind_fits import read_job
from sublens.studies._lens_rows import COLUMNS, row_of_a_failure, row_of_a_job
from sublens.studies._lens_table import Row, read_lens_table
from sublens.workflow._given import with_files_moved
from sublens.workflow._launching import snakemake_command

log = logging.getLogger(__name__)

TABLE, PAGE = "lenses.csv", "index.html"
_FILES = (TABLE, "lenses.tex", PAGE)
# These are relative to the survey's folder, which is the workflow's working folder.
_ROWS, _FITS = "results/rows.json", "results/lenses"


def _seen_from(out: Path, content: dict[str, Any], origin: str | Path, folder: Path) -> dict[str, Any]:
    """Checks a lens file's content, and names its files from `out`, so that the two may be moved together."""
    files = validated_lens_file(content, origin, folder).data_files()
    moved: dict[str, Any] = with_files_moved(content, files, lambda name: os.path.relpath(folder / name, out))
    return moved


def _status(out: Path, folder: str) -> Path:
    return out / _FITS / folder / "fitted.json"


def _plan(rows: list[Row], table: Path, out: Path, settings: Path | None, *, quick: bool) -> dict[str, Any]:
    """Returns each sound row's lens file, by its folder. A row that is not sound gets its `error`."""
    shared = _seen_from(out, read_yaml(settings), settings, settings.resolve().parent) if settings else {}
    earlier = read_json(out / _ROWS, RECORD)["lenses"] if (out / _ROWS).exists() else {}
    lenses, folder = {}, table.resolve().parent
    for row in (row for row in rows if not row.error):
        origin = f"line {row.line}"
        try:
            content = merged(shared, _seen_from(out, row.content, origin, folder))
            if not content.keys() & {"image", "visibilities", "dirty_image", "bands"}:
                raise InputError("image: this cell is required")
        except InputError as error:
            row.error = str(error).removeprefix(f"{origin}: ")
            continue
        # A first pass must not take the place of a whole fit of the same row.
        is_done = earlier.get(row.folder) == content and _status(out, row.folder).exists()
        lenses[row.folder] = content | ({"first_pass": True} if quick and not is_done else {})
    return lenses


def _gathered(rows: list[Row], out: Path) -> pd.DataFrame:
    results = []
    with progress_bar("gathering", total=len(rows), unit="lenses") as bar:
        for row in rows:
            if row.error:
                found = row_of_a_failure(f"line {row.line}: {row.error}")
            elif not (status := _status(out, row.folder)).exists():
                found = row_of_a_failure(f"Its job has not finished; see {_FITS}/{row.folder}/logs, and run again.")
            else:
                try:
                    found = row_of_a_job(*read_job(status))
                except InputError as error:
                    found = row_of_a_failure(f"{error}; remove that lens's folder, and run again")
            results.append(found | {"name": row.name, "folder": "" if row.error else f"{_FITS}/{row.folder}"})
            bar.update()
    table = pd.DataFrame(results, columns=["name", *COLUMNS, "folder"])
    others = pd.DataFrame([row.others for row in rows])
    return table.join(others.rename(columns=lambda name: f"{name}_given" if name in table else name))


def _snakemake(arguments: list[str]) -> int:
    with subprocess.Popen(snakemake_command(arguments)) as process:
        try:
            return process.wait()
        except KeyboardInterrupt:
            process.wait()  # Ctrl-C has reached it too, and it needs time to cancel its jobs.
            raise


def survey(
    table: Path, out: Path, *, settings: Path | None, quick: bool, options: Sequence[str]
) -> tuple[int, pd.DataFrame | None]:
    """Returns Snakemake's exit status, and the results, or None if it ran no fits. The `options` are Snakemake's."""
    rows, output = read_lens_table(table), Output(out, "survey", [table])
    output.check(_FILES)
    lenses = _plan(rows, table, out.resolve(), settings, quick=quick)
    for row in (row for row in rows if row.error):
        log.warning("%s is left out: line %d: %s", row.name or "a row", row.line, row.error)
    if not lenses:
        raise InputError(f"{table}: no row can be fitted; line {rows[0].line}: {rows[0].error}")
    is_dry = bool({"-n", "--dry-run", "--dryrun"} & set(options))
    with hold_lock(out / ".snakemake" / "survey.lock", f"another survey is running in {out}; wait for it"):
        plan = f"{_ROWS}.dry" if is_dry else _ROWS
        earlier = read_json(out / _ROWS, RECORD)["lenses"] if (out / _ROWS).exists() and not is_dry else {}
        # A row that has changed has no result, even if its job never starts.
        for name in (name for name in lenses if earlier.get(name, lenses[name]) != lenses[name]):
            _status(out, name).unlink(missing_ok=True)
        write_json(out / plan, {"lenses": earlier | lenses, "wanted": list(lenses)})
        own = ["--directory", str(out), "--config", f"lenses={plan}", "--set-threads", "fit_lens=1", "--keep-going"]
        status = _snakemake(["lens_fits", *own, *options])
        if is_dry or status not in (0, 1):
            return status, None
        results = _gathered(rows, out)
        with output.writing(marker=TABLE) as new:
            write_csv(results, new / TABLE)
            write_bytes(new / "lenses.tex", latex_list(results, "name").encode())
            write_bytes(new / PAGE, page_of(results, table.name).encode())
    return status, results
