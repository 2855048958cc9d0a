"""Writes a simulated lens as a user would bring a real one, with its truth beside it."""

from pathlib import Path
from typing import Any

import yaml

from sublens import estimator
from sublens._util.formats import TRUTH
from sublens._util.storage import write_bytes, write_json
from sublens.data.imaging.files import write_image
from sublens.simulation._scenario import Scenario

FILES = ("image.fits", "noise.fits", "psf.fits", "lens.yaml", "truth.json")


def truth_of(scenario: Scenario) -> dict[str, Any]:
    """The lens, and each subhalo's δθc in arcsec and masses in M☉, under the keys that a fit's summary has."""
    lens, distances = scenario.model, scenario.distances
    subhalos = [
        {"x": subhalo.x, "y": subhalo.y, "mass_within_1_kpc": estimator.mass_within_1_kpc(lens, distances, index)}
        | vars(estimator.measure(lens, distances, index))
        for index, subhalo in enumerate(lens.subhalos)
    ]
    written = scenario.model_dump(mode="json", exclude_none=True, exclude={"recipes", "source", "fitted", "priors"})
    return {"model": written.pop("model"), "subhalos": subhalos, "simulation": written}


def write_lens(scenario: Scenario, out: Path) -> None:
    """The lens file holds only what an observer would know. All is computed before anything is written."""
    data, truth = scenario.observe(), truth_of(scenario)
    frames = {"image": data.image, "noise": data.noise, "psf": data.psf}
    lens_file = {key: f"{key}.fits" for key in frames} | scenario.model_dump(
        include={"pixel_scale", "redshifts", "cosmology"}, mode="json"
    )
    write_json(out / "truth.json", truth, TRUTH)
    for key, frame in frames.items():
        write_image(out / f"{key}.fits", frame)
    write_bytes(out / "lens.yaml", yaml.safe_dump(lens_file, sort_keys=False).encode())
