"""Measure one of the config's lenses, as `sublens fit` does. A failure is recorded, and stops no other lens."""

import hashlib
import logging
import time
from pathlib import Path
from typing import Any

from sublens._util.memory import peak_memory_mb
from sublens._util.storage import write_json
from sublens.errors import InputError
from sublens.fitting._lens_file import lens_entry
from sublens.workflow._jobs import run
from sublens.workflow._lens_folder import fit_into


def _cost() -> dict[str, int]:
    """Snakemake's benchmark looks at a long job only every 30 seconds, and so misses its end and its peaks."""
    return {"cpu_seconds": round(time.process_time()), "peak_memory_mb": round(peak_memory_mb())}


def main(lens: str | dict[str, Any], output: Path, threads: int) -> None:
    log, error = logging.getLogger("sublens"), None
    try:
        fit_into(output.parent, *lens_entry(lens), threads=threads)
    except OSError:
        raise  # A full disk is no fault of this lens, and the next run must try it again.
    except Exception as failure:
        error = str(failure) if isinstance(failure, InputError) else f"{type(failure).__name__}: {failure}"
        log.error("%s failed: %s", output.parent.name, error, exc_info=not isinstance(failure, InputError))
    # A digest of the results, so that this file changes whenever they do.
    results = None if error else hashlib.sha256((output.parent / "summary.json").read_bytes()).hexdigest()
    write_json(output, {"error": error, "summary_sha256": results} | _cost())


if __name__ == "__main__":
    run(main)
