"""`sublens inject`: a finished fit's own data with a perturber added, as a lens file that `sublens fit` can take."""

import os
from pathlib import Path
from typing import Any

import yaml

from sublens import estimator
from sublens._util.formats import TRUTH
from sublens._util.messages import naming
from sublens._util.outputs import Output
from sublens._util.parallel import SERIAL
from sublens._util.storage import write_bytes, write_json
from sublens.data.imaging.files import write_image
from sublens.errors import InputError
from sublens.fitting.config._lens_file import LensFile
from sublens.fitting.results._record import lens_file_of
from sublens.fitting.results._stored_fit import ReopenedFit, reopened
from sublens.lens.distances import Distances
from sublens.simulation._injection import Perturber, changes_of_the_arcs, lens_with
from sublens.studies.sensitivity._stored import read_finished_fit
from sublens.workflow._given import with_files_moved

LENS_FILE = "lens.yaml"


def _check(settings: LensFile) -> None:
    bands = settings.each_band().values()
    if any(band.is_interferometric for band in bands) or settings.source.grid == "paper":
        raise InputError("a perturber can be put only into images, and not into a fit on the paper's grid")
    if any(band.added_image for band in bands):
        raise InputError("this fit's data have an added_image already; inject into the fit of the plain data")
    if settings.redshifts is None:
        raise InputError("redshifts: required to turn the perturber's mass into angles")


def write_injection(
    fit: ReopenedFit, settings: LensFile, folder: Path, perturber: Perturber, out: Path
) -> dict[str, Any]:
    """Writes the new lens file, what it adds to each band, and the truth, which it returns. `folder` holds the data."""
    data = fit.likelihood.image.data
    if abs(data.positions - complex(*perturber.at)).min() > data.pixel_scale:
        raise InputError("({:g}, {:g}) lies outside the frame; give arcsec from its centre".format(*perturber.at))
    lens = lens_with(perturber, fit.lens, fit.likelihood, fit.plan)
    assert lens.redshifts
    measured = estimator.measure(lens, Distances.between(lens.redshifts, lens.cosmology), len(lens.subhalos) - 1)
    truth = {"model": lens.model_dump(mode="json", exclude_none=True), "injected": dict(perturber) | vars(measured)}
    stated = settings.model_dump(mode="json", exclude_unset=True)
    content = with_files_moved(
        stated, settings.data_files(), lambda name: os.path.relpath((folder / name).resolve(), out.resolve())
    )
    frames = changes_of_the_arcs(fit.likelihood, fit.lens, lens)
    with Output(out, "inject", [folder / name for name in settings.data_files()]).writing(marker=LENS_FILE) as new:
        for band, frame in zip(fit.likelihood.image.bands, frames, strict=True):
            own = content["bands"][band.name] if band.name else content
            own["added_image"] = f"added_{band.name}.fits" if band.name else "added.fits"
            write_image(new / own["added_image"], frame)
        write_json(new / "truth.json", truth, TRUTH)
        write_bytes(new / LENS_FILE, yaml.safe_dump(content, sort_keys=False).encode())
    return truth


def inject(fit_folder: Path, perturber: Perturber, out: Path, lens_file: Path | None = None) -> dict[str, Any]:
    result = read_finished_fit(fit_folder)
    settings, folder, _ = lens_file_of(fit_folder, lens_file)
    with naming(fit_folder):
        _check(settings)
        fit = reopened(result, settings, folder, SERIAL)
    return write_injection(fit, settings, folder, perturber, out)
