"""The last stage: a fit's summary, and its images, chains and maps as files."""

import logging
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sublens import __version__
from sublens._util.storage import write_bytes
from sublens.data.imaging._sky import Sky
from sublens.fitting._quantities import latex_table
from sublens.fitting.chains._outcome import Outcome
from sublens.fitting.host._fit import Host
from sublens.fitting.perturbers._subhalo_scan import Scan
from sublens.fitting.prepare._preparation import PreparedLens
from sublens.fitting.result import READINGS
from sublens.fitting.results._images import write_frames, write_lensing, write_sources
from sublens.fitting.results._sources import source_images
from sublens.fitting.results._summary import summarise, summarise_host, with_sky
from sublens.fitting.results._warnings import bands_of

log = logging.getLogger("sublens")


def summary_of(
    lens: PreparedLens, host: Host, outcome: Outcome | None, scan: Scan | None, *, code: str
) -> dict[str, Any]:
    """Returns the content of `summary.json`, and logs those of its warnings that reading the data has not logged."""
    summary = summarise(outcome, lens) if outcome else summarise_host(host, lens, scan)
    for warning in summary["warnings"][len(lens.warnings) :]:
        log.warning("%s", warning)
    return with_sky(summary, lens.sky) | {"version": __version__, "code_hash": code, "seed": lens.plan.seed}


def _write_map(path: Path, places: np.ndarray, **columns: np.ndarray) -> None:
    pd.DataFrame({"x": places.real, "y": places.imag, **columns}).to_csv(path, index=False, float_format="%.5g")


def write_results(
    out: Path, summary: dict[str, Any], host: Host, outcome: Outcome | None, scan: Scan | None, sky: Sky | None
) -> None:
    """Writes the images, chains, maps and table. A fit with no outcome has only its images, and any scan."""
    if scan:
        _write_map(out / "scan.csv", scan.places, delta_ln_evidence=scan.gains)
    if outcome is None:
        light, residuals = host.light_and_residuals if host.mode else (host.image.light, None)
        write_frames(out, host.image, light, residuals, sky)
        return
    sources = source_images(outcome.evidence, outcome.posterior)
    for index, (band, own) in enumerate(zip(bands_of(outcome), sources, strict=True)):
        folder = out / "bands" / band.image.name if index else out
        write_frames(folder, band.image, band.light, band.residuals, sky)
        write_sources(folder, own, band.image.source_unit, sky)
    write_lensing(out, outcome.image, outcome.posterior.lens, sky)
    write_bytes(out / "parameters.tex", latex_table(summary).encode())
    outcome.posterior.save(out / "chains.npz")
    for name, reading in outcome.readings.items():
        reading.posterior.save(out / READINGS[name])
    _write_map(out / "scan.csv", outcome.search.trial_positions, delta_ln_evidence=outcome.search.trial_gains)
    if found := outcome.corrections:
        _write_map(
            out / "convergence.csv", found.positions, convergence=found.convergence, significance=found.significance
        )
