"""Writes a simulated lens as a user would bring a real one, with its truth beside it."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from sublens import estimator
from sublens._util.formats import TRUTH
from sublens._util.storage import replacing, write_bytes, write_json
from sublens.data.imaging.files import write_image
from sublens.simulation._radio import field_of_view, visibilities_of
from sublens.simulation._scenario import Scenario


def truth_of(scenario: Scenario) -> dict[str, Any]:
    """The lens and its parts, with each subhalo's δθc in arcsec and masses in M☉, under a fit's summary's keys."""
    lens, distances = scenario.whole_lens(), scenario.distances
    subhalos = [
        {"x": subhalo.x, "y": subhalo.y, "mass_within_1_kpc": estimator.mass_within_1_kpc(lens, distances, index)}
        | vars(estimator.measure(lens, distances, index))
        for index, subhalo in enumerate(lens.subhalos)
    ]
    model = lens.model_dump(mode="json", exclude_none=True)
    behind = zip(scenario.further_sources, model.get("further_sources", ()), strict=True)
    left_out = {"model", "recipes", "source", "fitted", "priors"}
    return {
        "model": model,
        "subhalos": subhalos,
        "neighbours": model.get("neighbours", []),
        "further_sources": [source.model_dump(exclude={"light"}) | plane for source, plane in behind],
        "point_images": [vars(image) for image in scenario.point_images()],
        "simulation": scenario.model_dump(mode="json", exclude_none=True, exclude=left_out),
    }


def _known_geometry(scenario: Scenario) -> dict[str, Any]:
    """The lens file's keys for the redshifts that an observer has, and for the cosmology."""
    keys = scenario.model_dump(include={"redshifts", "cosmology"}, mode="json")
    if known := [source.redshift for source in scenario.further_sources if source.redshift_is_known]:
        keys["redshifts"]["source"] = [scenario.redshifts.source, *known]
    return keys


def _as_image(scenario: Scenario) -> tuple[dict[str, Any], dict[str, Callable[[Path], None]]]:
    """The lens file's keys for the data, and what writes each file."""
    data = scenario.observe()
    frames = {"image": data.image, "noise": data.noise, "psf": data.psf}
    keys = {key: f"{key}.fits" for key in frames} | {"pixel_scale": scenario.pixel_scale}
    return keys, {f"{key}.fits": partial(write_image, image=frame) for key, frame in frames.items()}


def _as_visibilities(scenario: Scenario) -> tuple[dict[str, Any], dict[str, Callable[[Path], None]]]:
    table = visibilities_of(scenario)
    columns = {"u": table.u, "v": table.v, "re": table.values.real, "im": table.values.imag}
    columns["sigma"] = table.weights**-0.5
    if scenario.interferometer and scenario.interferometer.phase_error and table.antennas is not None:
        columns["antenna1"], columns["antenna2"] = table.antennas.T

    def write(path: Path) -> None:
        rows = np.column_stack(list(columns.values()))
        with replacing(path) as unfinished:
            np.savetxt(unfinished, rows, "%.9g", ",", header=",".join(columns), comments="")

    keys = {"visibilities": "visibilities.csv", "field_of_view": round(field_of_view(scenario), 6)}
    return keys | {"primary_beam": table.primary_beam_fwhm}, {"visibilities.csv": write}


def stated_mask(scenario: Scenario) -> dict[str, Any]:
    """As a lens file's key. It says nothing of a subhalo, and gives a blind fit the pixels of the scenario's own."""
    return scenario.model_dump(mode="json", include={"mask"}, exclude_none=True) if scenario.mask else {}


def write_lens(scenario: Scenario, out: Path, settings: dict[str, Any] | None = None) -> None:
    """The lens file holds only what an observer would know, and any `settings`.

    All is computed before anything is written.
    """
    keys, writers = _as_visibilities(scenario) if scenario.interferometer else _as_image(scenario)
    lens_file = keys | _known_geometry(scenario) | (settings or {})
    write_json(out / "truth.json", truth_of(scenario), TRUTH)
    for name, write in writers.items():
        write(out / name)
    write_bytes(out / "lens.yaml", yaml.safe_dump(lens_file, sort_keys=False).encode())
