"""Runs the pipeline on one lens file, into a folder."""

import logging
import logging.handlers
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sublens import __version__
from sublens._util.checkpoints import Checkpoint, fingerprint, stage_cache
from sublens._util.code_hash import code_hash
from sublens._util.formats import SUMMARY
from sublens._util.locking import hold_lock
from sublens._util.messages import unwrapping_interrupts
from sublens._util.parallel import Workers
from sublens._util.storage import replacing, write_json
from sublens.data.imaging.files import write_image
from sublens.errors import InputError
from sublens.fitting import _pipeline as pipeline
from sublens.fitting._bands import joined, with_light_improved
from sublens.fitting._host_fit import Host, fit_host
from sublens.fitting._lens_choice import cache_of_the_global_search
from sublens.fitting._lens_file import LensFile
from sublens.fitting._loading import read_bands, read_for_a_blind_fit
from sublens.fitting._plan import Plan, check_priors
from sublens.fitting._prepared_image import PreparedImage
from sublens.fitting._stored_fit import record_lens_file
from sublens.fitting._summary import summarise, summarise_host, with_sky
from sublens.fitting.result import FREE_PROFILE_CHAINS
from sublens.lens.distances import Distances
from sublens.studies.sensitivity._stored import remove_map, summary_of_the_map

log = logging.getLogger("sublens")


@contextmanager
def _noting_warnings() -> Iterator[list[str]]:
    """Gives a list that, after the block, holds the warnings logged in it, as sentences."""
    handler, sentences = logging.handlers.BufferingHandler(capacity=1000), list[str]()
    handler.setLevel(logging.WARNING)
    log.addHandler(handler)
    try:
        yield sentences
    finally:
        log.removeHandler(handler)
    messages = (record.getMessage() for record in handler.buffer)
    sentences += (f"{message[0].upper()}{message[1:]}." for message in messages)


def _identity(settings: LensFile, folder: Path, bands: list[PreparedImage], code: str) -> str:
    """The chains have their own say in what they resume from, so that a larger budget extends them."""
    profiles = [(folder / name).read_bytes().hex() for name in settings.profiles]
    stated = sorted(settings.source.model_fields_set)
    return fingerprint(
        code,
        profiles,
        [(band.digest(), str(band.alignment)) for band in bands],
        settings.model_dump(exclude={"sampling"}),
        stated,
    )


def _write_images(out: Path, image: PreparedImage, light: np.ndarray, residuals: np.ndarray | None) -> None:
    """`residuals` are whitened, and None if nothing was fitted."""
    frames = image.frames(light, residuals)
    for name, frame in frames.items():
        write_image(out / f"{name}.fits", frame.astype(np.float32))
    write_image(out / "mask.fits", (image.data.mask & (residuals is not None)).astype(np.uint8))
    # Those of an earlier fit in this folder would pass for this one's.
    for name in {"model", "residuals", "restored"} - frames.keys():
        (out / f"{name}.fits").unlink(missing_ok=True)


def _write_doubtful(host: Host, out: Path) -> None:
    light, residuals = host.light_and_residuals if host.mode else (host.image.light, None)
    _write_images(out, host.image, light, residuals)
    for name in ("chains.npz", FREE_PROFILE_CHAINS, "scan.csv", "convergence.csv"):
        (out / name).unlink(missing_ok=True)


def _write_map(path: Path, places: np.ndarray, **columns: np.ndarray) -> None:
    with replacing(path) as unfinished:
        pd.DataFrame({"x": places.real, "y": places.imag, **columns}).to_csv(
            unfinished, index=False, float_format="%.5g"
        )


def _write(outcome: pipeline.Outcome, out: Path) -> None:
    _write_images(out, outcome.image, outcome.light, outcome.posterior.residuals)
    for band in outcome.other_bands:
        _write_images(out / "bands" / band.image.name, band.image, band.light, band.residuals)
    outcome.posterior.save(out / "chains.npz")
    if outcome.free_profile:
        outcome.free_profile.save(out / FREE_PROFILE_CHAINS)
    else:
        (out / FREE_PROFILE_CHAINS).unlink(missing_ok=True)
    _write_map(out / "scan.csv", outcome.search.trial_positions, delta_ln_evidence=outcome.search.trial_gains)
    if found := outcome.corrections:
        _write_map(
            out / "convergence.csv", found.positions, convergence=found.convergence, significance=found.significance
        )


@unwrapping_interrupts()
def fit_into(
    out: Path,
    settings: LensFile,
    folder: Path,
    *,
    threads: int,
    name: str | None = None,
    afterwards: Callable[[], None] = lambda: None,
) -> dict[str, Any]:
    """Fit the lens whose files lie in `folder`, and write all but the report. Returns the summary.

    `afterwards` runs while `out` is still locked. Bad input is refused before `out` is made.
    """
    if settings.redshifts is None:
        raise InputError("redshifts: required to give masses")
    distances = Distances.between(settings.redshifts, settings.cosmology)
    check_priors(settings)
    workers, searches = Workers(threads), cache_of_the_global_search(out)
    with _noting_warnings() as input_warnings:
        read = partial(read_for_a_blind_fit, folder=folder, workers=workers, cache=searches)
        (image, *others), sky = read_bands(settings, read)
    plan = Plan.of_lens_file(settings, image)

    code = code_hash(Path(__file__))
    refusal = f"another fit is running in {out}; wait for it, or choose another folder"
    with hold_lock(out / "checkpoints" / "lock", refusal):
        searches.save()
        checkpoint = Checkpoint(out / "checkpoints" / "fit.npz", _identity(settings, folder, [image, *others], code))
        host = fit_host(image, plan, workers=workers, checkpoint=checkpoint)
        if others and host.mode:
            with stage_cache(checkpoint, "alignment") as cache:
                together = joined(host.image, others, host.mode.lens, cache)
            host = replace(host, image=with_light_improved(together, host.mode.lens))
        if (decision := pipeline.decide(host, plan, workers=workers, checkpoint=checkpoint)) is None:
            summary = summarise_host(host, plan, distances, input_warnings)
            _write_doubtful(host, out)
        else:
            outcome = pipeline.run(decision, plan, distances, settings.sampling, workers=workers, checkpoint=checkpoint)
            summary = summarise(outcome, distances, input_warnings)
            _write(outcome, out)
        summary = with_sky(summary, sky) | {"version": __version__, "code_hash": code, "seed": settings.seed}
        record_lens_file(out, settings, folder, name or out.name)
        if summary_of_the_map(out, summary) is None:
            remove_map(out)
        write_json(out / "summary.json", summary, SUMMARY)
        afterwards()
    for warning in summary["warnings"][len(input_warnings) :]:
        log.warning("%s", warning)
    return summary
