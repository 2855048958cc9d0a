"""Visibilities in text: the plain table, and the uv tables of galario and frank.

The first has `sigma` and our own sign. The others have a weight, and CASA's sign.
"""

import logging
import re
from pathlib import Path

import numpy as np

from sublens._util.columns import LongTable
from sublens.data.visibilities._conventions import LIGHT_METRES_PER_SECOND, check_count, from_the_sky, numbered_antennas
from sublens.data.visibilities._settings import DataFiles, Format
from sublens.data.visibilities.table import Visibilities
from sublens.errors import InputError

log = logging.getLogger(__name__)

# The columns that we know, whatever unit follows. A `w` is the third baseline, unless it comes fifth and last.
_NAMES = re.compile(
    r"(?<![a-z(\[])(u|v|w|re|real|im|imag|imaginary|sigma|weights?|wgt|wt|ant(?:enna)?[12])"
    r"(?![a-z)\]]|_(?:err|sig|std))"
)
_SAME = {"real": "re", "imag": "im", "imaginary": "im", "weights": "weight", "wgt": "weight", "wt": "weight"}
_SAME |= {"ant1": "antenna1", "ant2": "antenna2"}
_NEEDED, _ANTENNAS = ("u", "v", "re", "im"), ("antenna1", "antenna2")
_UNITS = {
    "kilowavelengths": r"k_?(ilo)?_?(lambda|λ)",
    "megawavelengths": r"m_?(ega)?_?(lambda|λ)",
    "wavelengths": r"lamb?da|λ|wavelengths?",
    "metres": r"m|met(er|re)s?",
}
_WAVELENGTH = re.compile(r"wavelength\s*\[m\]\s*[=:]\s*([-+.\de]+)")


def _names_in(line: str, table: LongTable) -> list[str]:
    """One for each field of a line of the heading, if they match the columns. Otherwise those that it mentions."""
    by_field = [found[1] if (found := _NAMES.match(field)) else "" for field in table.fields_of(line)]
    names = [_SAME.get(name, name) for name in (by_field if len(by_field) == table.width else _NAMES.findall(line))]
    return [*names[:4], "weight"] if names[4:] == ["w"] else names


def _places_of_the_columns(table: LongTable, kind: Format | None) -> dict[str, int]:
    named = [names for line in table.heading if {"u", "v"} <= set(names := _names_in(line.lower(), table))]
    names = named[-1] if named else [*_NEEDED, "sigma" if kind == "plain" else "weight"]
    wanted = [*_NEEDED, "sigma" if "sigma" in names else "weight"]
    if len(names) != table.width or any(names.count(name) != 1 for name in wanted):
        raise InputError(
            f"its {table.width} columns must include one each named u, v, re, im and sigma; or be galario's u, v, re,"
            " im and weight"
        )
    if not (named or kind):
        log.warning("%s names no columns, so they are taken as galario's: u, v, re, im and weight", table.path.name)
    wanted += _ANTENNAS if set(_ANTENNAS) <= set(names) else ()
    return {name: names.index(name) for name in wanted}


def _unit_in(heading: list[str]) -> str | None:
    """That of u, in brackets after its name or on a line of units."""
    stated = re.search(r"(?:(?<![a-z])u\s*[\[(_/]|^[#\s\"]*[\[(])\s*([a-zλ_]+)", "\n".join(heading), re.MULTILINE)
    return next((unit for unit, pattern in _UNITS.items() if stated and re.fullmatch(pattern, stated[1])), None)


def wavelengths_in(unit: str | None, settings: DataFiles, wavelength_metres: float | None = None) -> float:
    """The wavelengths in one of a file's units of baseline. What the lens file says comes first."""
    unit = settings.uv_unit or unit or "wavelengths"
    if unit != "metres":
        return {"wavelengths": 1.0, "kilowavelengths": 1e3, "megawavelengths": 1e6}[unit]
    if settings.frequency_ghz:
        return settings.frequency_ghz * 1e9 / LIGHT_METRES_PER_SECOND
    if not wavelength_metres:
        raise InputError("its baselines are in metres, and no frequency is known; give frequency_ghz")
    return 1 / wavelength_metres


def read_text_table(path: Path, settings: DataFiles) -> Visibilities:
    table = LongTable(path)
    heading = [line.lower() for line in table.heading]
    places, kind = _places_of_the_columns(table, settings.visibility_format), settings.visibility_format
    labels = [places[name] for name in _ANTENNAS if name in places]
    columns = dict(zip(places, table.columns(list(places.values()), labels=labels), strict=True))
    check_count(columns["u"].size)
    stated = _WAVELENGTH.search("\n".join(heading))
    scale = wavelengths_in(_unit_in(heading), settings, float(stated[1]) if stated else None)
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        weights = np.sign(columns["sigma"]) / columns["sigma"] ** 2 if "sigma" in columns else columns["weight"]
        values = columns["re"] + 1j * columns["im"]
    convention = Visibilities if (kind == "plain" if kind else "sigma" in columns) else from_the_sky
    antennas = numbered_antennas(columns["antenna1"], columns["antenna2"]) if labels else None
    return convention(scale * columns["u"], scale * columns["v"], values, weights, antennas=antennas)
