"""A map's files, in the folder of its fit."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from sublens._util.checkpoints import fingerprint
from sublens._util.columns import Columns
from sublens._util.formats import SENSITIVITY
from sublens._util.storage import read_json, replacing, write_json
from sublens.data.alignment import Alignment
from sublens.data.imaging._headers import header_of_a_grid, image_hdu, write_hdus
from sublens.data.imaging._sky import Sky
from sublens.errors import InputError
from sublens.fitting.result import FitResult
from sublens.fitting.results._file_names import MAP_FILES
from sublens.studies.sensitivity._limits import Limits
from sublens.studies.sensitivity._response import Response, crossing

TABLE, IMAGES, SUMMARY, RESPONSE, PICTURE = MAP_FILES
_IN_ARCSEC = ("radius", "b_s")


def read_finished_fit(folder: Path) -> FitResult:
    if not (folder / "summary.json").is_file():
        raise InputError(f"{folder}: holds no finished fit; name a folder that `sublens fit --out` has written")
    return FitResult.read(folder)


def _identity(fit: dict[str, Any]) -> str:
    return fingerprint(fit["model"], fit["source"])


def summary_of_the_map(folder: Path, fit: dict[str, Any]) -> dict[str, Any] | None:
    """None unless the folder has a whole map of the fit with this summary."""
    summary = read_json(folder / SUMMARY, SENSITIVITY) if (folder / SUMMARY).exists() else None
    return summary if summary and summary["fit"] == _identity(fit) else None


def _on_the_lattice(response: Response, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Their rows and columns, in the least rectangle that holds the response's own."""
    steps = (places - complex(response.places.real.min(), response.places.imag.min())) / response.spacing
    return np.rint(steps.imag).astype(int), np.rint(steps.real).astype(int)


def write_map(
    folder: Path, fit: dict[str, Any], response: Response, limits: Limits, about: dict[str, Any], sky: Sky | None
) -> None:
    rows, columns = _on_the_lattice(response, response.places)
    frames = {name: np.full((rows.max() + 1, columns.max() + 1), np.nan) for name in limits}
    for name, frame in frames.items():
        frame[rows, columns] = limits[name]
    corner, masses = complex(response.places.real.min(), response.places.imag.min()), frames["effective_mass"]
    y, x = np.indices(masses.shape) * response.spacing
    table = pd.DataFrame({"x": x.ravel() + corner.real, "y": y.ravel() + corner.imag})
    table = table.assign(**{name: frame.ravel() for name, frame in frames.items()})

    with replacing(folder / TABLE) as unfinished:
        table.to_csv(unfinished, index=False, float_format="%.6g")
    middle, centre = corner + complex(x.max(), y.max()) / 2, complex(response.host.host.centre)
    header = header_of_a_grid(masses.shape, response.spacing, Alignment(middle), sky, centre)
    units = {name: "arcsec" if name in _IN_ARCSEC else "solMass" for name in frames}
    write_hdus(folder / IMAGES, [image_hdu(name, frame, header, units[name]) for name, frame in frames.items()])
    response.save(folder / RESPONSE)

    own = "m200" if "m200" in limits else "total_mass"
    found = table.dropna(subset=own)
    summary = {
        "fit": _identity(fit),
        "spacing": response.spacing,
        "area": len(found) * response.spacing**2,
        "lightest": found.loc[found[own].idxmin()].replace(np.nan, None).to_dict() if len(found) else None,
    }
    write_json(folder / SUMMARY, about | summary, SENSITIVITY)


@dataclass(frozen=True, eq=False)
class SensitivityMap:
    response: Response
    limits: np.ndarray
    """At each of its places, the least pseudo-Jaffe's m̃, or NaN."""

    @cached_property
    def needed(self) -> np.ndarray:
        """The signals of those subhalos, or infinity."""
        signals = crossing(self.response.effective_masses, self.limits, self.response.signals)
        return np.nan_to_num(signals, nan=np.inf)

    @classmethod
    def read(cls, folder: Path) -> Self:
        """The limits are the table's, so a user may blank or change some."""
        response = Response.read(folder / RESPONSE)
        table = Columns(folder / TABLE)
        name = "as_pseudo_jaffe" if "as_pseudo_jaffe" in table else "effective_mass"
        table = table.rows(table.text(name) != "")
        places, masses = table["x"] + 1j * table["y"], table[name]
        table.require(masses > 0, f"{name} must be above 0")
        known = dict(zip(zip(*_on_the_lattice(response, places), strict=True), masses, strict=True))
        own = zip(*_on_the_lattice(response, response.places), strict=True)
        return cls(response, np.array([known.get(place, np.nan) for place in own]))
