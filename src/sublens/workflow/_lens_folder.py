"""Runs the pipeline on one lens file, into a folder."""

import logging
import logging.handlers
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sublens import __version__
from sublens._util.checkpoints import Checkpoint, fingerprint
from sublens._util.code_hash import code_hash
from sublens._util.formats import SUMMARY
from sublens._util.locking import hold_lock
from sublens._util.parallel import Workers
from sublens._util.storage import replacing, write_json
from sublens.data.imaging.files import write_image
from sublens.errors import InputError
from sublens.fitting import _pipeline as pipeline
from sublens.fitting._lens_file import LensFile
from sublens.fitting._loading import read_prepared_image
from sublens.fitting._plan import Plan
from sublens.fitting._prepared_image import PreparedImage
from sublens.fitting._summary import summarise
from sublens.lens.distances import Distances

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


def _identity(settings: LensFile, folder: Path, image: PreparedImage, code: str) -> str:
    """The chains have their own say in what they resume from, so that a larger budget extends them."""
    profiles = [(folder / name).read_bytes().hex() for name in settings.profiles]
    stated = sorted(settings.source.model_fields_set)
    return fingerprint(code, profiles, image.dataset.digest(), settings.model_dump(exclude={"sampling"}), stated)


def _write(outcome: pipeline.Outcome, out: Path) -> None:
    data, residuals = outcome.image.data, outcome.posterior.residuals
    images = {
        "data": data.image,
        "model": data.image - residuals * data.noise,
        "residuals": residuals,
        "lens_light": outcome.light,
    }
    for name, image in images.items():
        write_image(out / f"{name}.fits", image.astype(np.float32))
    write_image(out / "mask.fits", data.mask.astype(np.uint8))
    outcome.posterior.save(out / "chains.npz")
    places = outcome.search.trial_positions
    with replacing(out / "scan.csv") as partial:
        scan = pd.DataFrame({"x": places.real, "y": places.imag, "delta_ln_evidence": outcome.search.trial_gains})
        scan.to_csv(partial, index=False, float_format="%.5g")


def fit_into(
    out: Path, settings: LensFile, folder: Path, *, threads: int, afterwards: Callable[[], None] = lambda: None
) -> dict[str, Any]:
    """Fit the lens whose files lie in `folder`, and write all but the report. Returns the summary.

    `afterwards` runs while `out` is still locked. Bad input is refused before `out` is made.
    """
    if settings.redshifts is None:
        raise InputError("redshifts: required to give masses")
    distances = Distances.between(settings.redshifts, settings.cosmology)
    with _noting_warnings() as input_warnings:
        image = read_prepared_image(settings, folder)
    plan = Plan.of_lens_file(settings, image)

    code = code_hash(Path(pipeline.__file__))
    refusal = f"another fit is running in {out}; wait for it, or choose another folder"
    with hold_lock(out / "checkpoints" / "lock", refusal):
        checkpoint = Checkpoint(out / "checkpoints" / "fit.npz", _identity(settings, folder, image, code))
        outcome = pipeline.run(
            image, plan, distances, settings.sampling, workers=Workers(threads), checkpoint=checkpoint
        )
        summary = summarise(outcome, distances, input_warnings)
        summary |= {"version": __version__, "code_hash": code, "seed": settings.seed}
        _write(outcome, out)
        write_json(out / "summary.json", summary, SUMMARY)
        afterwards()
    for warning in summary["warnings"][len(input_warnings) :]:
        log.warning("%s", warning)
    return summary
