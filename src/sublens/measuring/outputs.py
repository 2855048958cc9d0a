"""Runs one lens's measurement into a folder."""

import logging
import logging.handlers
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sublens import __version__
from sublens.codehash import code_hash
from sublens.errors import InputError
from sublens.formats import SUMMARY
from sublens.imaging.files import write_image
from sublens.inference.checkpoints import Checkpoint, fingerprint
from sublens.inference.parallel import Workers
from sublens.lens.distances import Distances
from sublens.lensfile import LensFile
from sublens.locking import hold
from sublens.measuring import procedure
from sublens.measuring.scene import read_scene
from sublens.measuring.summary import summarise
from sublens.storage import replacing, write_json

log = logging.getLogger("sublens")


def _write(outcome: procedure.Outcome, out: Path) -> None:
    data, residuals = outcome.scene.data, outcome.posterior.residuals
    images = {
        "data": data.image,
        "model": data.image - residuals * data.noise,
        "residuals": residuals,
        "lens_light": outcome.light,
    }
    for name, image in (
        {name: image.astype(np.float32) for name, image in images.items()} | {"mask": data.mask.astype(np.uint8)}
    ).items():
        write_image(out / f"{name}.fits", image)
    outcome.posterior.save(out / "chains.npz")
    places = outcome.findings.trial_positions
    with replacing(out / "scan.csv") as partial:
        scan = pd.DataFrame({"x": places.real, "y": places.imag, "delta_ln_evidence": outcome.findings.trial_gains})
        scan.to_csv(partial, index=False, float_format="%.5g")


def measure_into(
    out: Path, settings: LensFile, folder: Path, threads: int, afterwards: Callable[[], None] = lambda: None
) -> dict[str, Any]:
    """Fit the lens whose files lie in `folder`, and write all but the report. Returns the summary.

    `afterwards` runs while the folder is still locked.
    """
    if settings.redshifts is None:
        raise InputError("redshifts: required to give masses")
    distances, noted = (
        Distances.between(settings.redshifts, settings.cosmology),
        logging.handlers.BufferingHandler(1000),
    )
    noted.setLevel(logging.WARNING)
    log.addHandler(noted)
    try:
        scene = read_scene(settings, folder)
    finally:
        log.removeHandler(noted)
    procedure.choose_bounds(settings, scene)  # Bad priors are refused before the folder is made.

    # The chains have their own say in what they resume from, so that a larger budget extends them.
    code = code_hash(Path(procedure.__file__))
    own_code = [(folder / name).read_bytes().hex() for name in settings.profiles]
    identity = fingerprint(
        code,
        own_code,
        scene.data.digest(),
        settings.model_dump(exclude={"sampling"}),
        sorted(settings.source.model_fields_set),
    )
    with hold(out / "checkpoints" / "lock", f"another fit is running in {out}; wait for it, or choose another folder"):
        checkpoint = Checkpoint(out / "checkpoints" / "fit.npz", identity)
        outcome = procedure.measure_lens(settings, scene, distances, Workers(threads), checkpoint)
        earlier = [(text := record.getMessage())[0].upper() + text[1:] + "." for record in noted.buffer]
        summary = summarise(outcome, distances, earlier) | {"pixel_scale": scene.data.pixel_scale}
        summary |= {"version": __version__, "code_hash": code, "seed": settings.seed}
        _write(outcome, out)
        write_json(out / "summary.json", summary, SUMMARY)
        afterwards()
    for warning in summary["warnings"][len(earlier) :]:
        log.warning("%s", warning)
    return summary
