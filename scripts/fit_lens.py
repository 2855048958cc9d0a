"""Measure one of the config's lenses, as `sublens fit` does.

A failure of the lens's own is recorded, and stops no table. One that may pass, such as a full disk, too little memory
or a locked folder, fails the job, so that the next run tries it again.
"""

import logging
import time
from pathlib import Path
from typing import Any

from sublens._util.digests import sha256_of
from sublens._util.memory import peak_memory_mb
from sublens._util.messages import may_pass
from sublens._util.storage import write_json
from sublens.errors import InputError
from sublens.fitting._pipeline import fit_into
from sublens.fitting.config._lens_file import lens_entry
from sublens.workflow._jobs import run


def _cost() -> dict[str, int]:
    """Snakemake's benchmark looks at a long job only every 30 seconds, and so misses its end and its peaks."""
    return {"cpu_seconds": round(time.process_time()), "peak_memory_mb": round(peak_memory_mb())}


def main(lens: str | dict[str, Any], output: Path, threads: int) -> None:
    log, error = logging.getLogger("sublens"), None
    try:
        fit_into(output.parent, *lens_entry(lens), threads=threads)
    except Exception as failure:
        if may_pass(failure):
            raise
        error = str(failure) if isinstance(failure, InputError) else f"{type(failure).__name__}: {failure}"
        log.error("%s failed: %s", output.parent.name, error, exc_info=not isinstance(failure, InputError))
    # A digest of the results, so that this file changes whenever they do.
    results = None if error else sha256_of(output.parent / "summary.json")
    write_json(output, {"error": error, "summary_sha256": results} | _cost())


if __name__ == "__main__":
    run(main)
