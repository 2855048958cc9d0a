"""The last stage: a fit's summary, and its images, chains and maps as files."""

import logging
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sublens import __version__
from sublens.data.imaging.files import write_image
from sublens.fitting.chains._outcome import Outcome
from sublens.fitting.host._fit import Host
from sublens.fitting.prepare._preparation import PreparedLens
from sublens.fitting.prepare._prepared_image import PreparedImage
from sublens.fitting.result import READINGS
from sublens.fitting.results._summary import summarise, summarise_host, with_sky

log = logging.getLogger("sublens")


def summary_of(lens: PreparedLens, host: Host, outcome: Outcome | None, *, code: str) -> dict[str, Any]:
    """Returns the content of `summary.json`, and logs those of its warnings that reading the data has not logged."""
    if outcome:
        summary = summarise(outcome, lens.redshifts, lens.cosmology, lens.warnings)
    else:
        summary = summarise_host(host, lens.plan, lens.distances, lens.warnings)
    for warning in summary["warnings"][len(lens.warnings) :]:
        log.warning("%s", warning)
    return with_sky(summary, lens.sky) | {"version": __version__, "code_hash": code, "seed": lens.plan.seed}


def _write_images(out: Path, image: PreparedImage, light: np.ndarray, residuals: np.ndarray | None) -> None:
    """Writes one band's images and mask. `residuals` are whitened, and None if nothing was fitted."""
    frames = image.frames(light, residuals)
    for name, frame in frames.items():
        write_image(out / f"{name}.fits", frame.astype(np.float32))
    write_image(out / "mask.fits", (image.data.mask & (residuals is not None)).astype(np.uint8))


def _write_map(path: Path, places: np.ndarray, **columns: np.ndarray) -> None:
    pd.DataFrame({"x": places.real, "y": places.imag, **columns}).to_csv(path, index=False, float_format="%.5g")


def write_results(out: Path, host: Host, outcome: Outcome | None) -> None:
    """Writes the images, chains and maps. An unreliable host has no outcome, so only its images are written."""
    if outcome is None:
        _write_images(out, host.image, *(host.light_and_residuals if host.mode else (host.image.light, None)))
        return
    _write_images(out, outcome.image, outcome.light, outcome.posterior.residuals)
    for band in outcome.other_bands:
        _write_images(out / "bands" / band.image.name, band.image, band.light, band.residuals)
    outcome.posterior.save(out / "chains.npz")
    for name, reading in outcome.readings.items():
        reading.posterior.save(out / READINGS[name])
    _write_map(out / "scan.csv", outcome.search.trial_positions, delta_ln_evidence=outcome.search.trial_gains)
    if found := outcome.corrections:
        _write_map(
            out / "convergence.csv", found.positions, convergence=found.convergence, significance=found.significance
        )
