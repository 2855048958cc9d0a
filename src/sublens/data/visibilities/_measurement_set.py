"""CASA's Measurement Set (Kemball & Wieringa 2000), through python-casacore, which is an optional extra."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from astropy.coordinates import FK4, ICRS, Galactic, SkyCoord

from sublens.data.visibilities._channels import Spectra, gathered
from sublens.data.visibilities._conventions import (
    LIGHT_METRES_PER_SECOND,
    cross_correlations,
    hands_of_intensity,
    in_parts,
    numbered_antennas,
    primary_beam_fwhm,
)
from sublens.data.visibilities._fields import B1950_OF_THE_VLA, Field, direction, numbers_of_the_lens, placed
from sublens.data.visibilities._settings import DataFiles
from sublens.data.visibilities.table import Visibilities
from sublens.errors import InputError

# Stokes I; and RR, LL, XX and YY.
_INTENSITY, _PARALLEL_HANDS = 1, (5, 8, 9, 12)
# Radio positions that are called J2000 are tied to the quasars that define ICRS.
_FRAMES = {"ICRS": ICRS(), "J2000": ICRS(), "B1950": FK4(), "B1950_VLA": B1950_OF_THE_VLA, "GALACTIC": Galactic()}


class _Window(NamedTuple):
    name: str
    frequencies: np.ndarray
    correlations: np.ndarray
    is_flagged: bool


def _opened(path: Path) -> Any:
    try:
        from casacore.tables import table
    except ImportError:
        raise InputError(
            "a Measurement Set needs python-casacore, which is the extra `ms`; or write UVFITS with CASA's exportuvfits"
        ) from None
    return table(str(path), ack=False, lockoptions="usernoread")


def _cells(path: Path, row: int, *columns: str) -> list[Any]:
    with _opened(path) as table:
        return [table.getcell(column, row) for column in columns]


def _direction(fields: Any, column: str, row: int) -> SkyCoord | None:
    """Its frame is stated for the whole column, or by a code in each row."""
    if not fields.iscelldefined(column, row):
        return None
    measure = fields.getcolkeywords(column).get("MEASINFO", {})
    frame = measure.get("Ref", "J2000")
    if "VarRefCol" in measure:
        code = fields.getcell(measure["VarRefCol"], row)
        frame = dict(zip(measure.get("TabRefCodes", ()), measure.get("TabRefTypes", ()), strict=True)).get(code, code)
    if frame not in _FRAMES:
        raise InputError(f"its {column} is in the frame {frame}, and only {', '.join(_FRAMES)} are read")
    longitude, latitude = np.degrees(fields.getcell(column, row)[0])
    return direction(longitude, latitude, _FRAMES[frame])


def _fields(path: Path, numbers: list[int]) -> dict[int, Field]:
    with _opened(path / "FIELD") as table:
        return {
            row: Field(
                table.getcell("NAME", row), _direction(table, "PHASE_DIR", row), _direction(table, "REFERENCE_DIR", row)
            )
            for row in numbers
        }


def _windows(path: Path, descriptions: list[int]) -> dict[int, _Window]:
    """Those to be read. ALMA stores each window's mean as a window too, which would count the same noise twice."""
    windows = {}
    for description in descriptions:
        window, polarisation, is_flagged = _cells(
            path / "DATA_DESCRIPTION", description, "SPECTRAL_WINDOW_ID", "POLARIZATION_ID", "FLAG_ROW"
        )
        name, frequencies, is_bad = _cells(path / "SPECTRAL_WINDOW", window, "NAME", "CHAN_FREQ", "FLAG_ROW")
        (correlations,) = _cells(path / "POLARIZATION", polarisation, "CORR_TYPE")
        windows[description] = _Window(name, frequencies, correlations, is_flagged or is_bad)
    good = {number: window for number, window in windows.items() if not window.is_flagged}
    means = {window.name.replace("#FULL_RES", "#CH_AVG") for window in good.values() if "#FULL_RES" in window.name}
    return {number: window for number, window in good.items() if window.name not in means}


def _weights(rows: Any, begin: int, count: int) -> np.ndarray:
    """Some programs make the column of each channel's, and leave it empty or full of zeros."""
    if "WEIGHT_SPECTRUM" in rows.colnames() and rows.iscelldefined("WEIGHT_SPECTRUM", begin):
        weights = rows.getcol("WEIGHT_SPECTRUM", begin, count)
        if weights.any() or rows.getcol("WEIGHT_SPECTRUM", 0, -1, max(rows.nrows() // count, 1)).any():
            return weights
    return rows.getcol("WEIGHT", begin, count)[:, None]


def _spectra(main: Any, chosen: np.ndarray, window: _Window, antennas: np.ndarray | None) -> Iterator[Spectra]:
    hands = hands_of_intensity(window.correlations, _INTENSITY, _PARALLEL_HANDS)
    names = ("UVW", "CORRECTED_DATA" if "CORRECTED_DATA" in main.colnames() else "DATA", "FLAG", "FLAG_ROW")
    with main.selectrows(chosen) as rows:
        for part in in_parts(chosen.size, window.frequencies.size):
            begin, count = part.start, part.stop - part.start
            metres, values, flags, flagged_rows = (rows.getcol(name, begin, count) for name in names)
            weights = np.where(flags | flagged_rows[:, None, None], 0, _weights(rows, begin, count))
            seconds, own = metres / LIGHT_METRES_PER_SECOND, None if antennas is None else antennas[part]
            yield Spectra.of_hands(seconds, window.frequencies, values[..., hands], weights[..., hands], own)


def _read(main: Any, path: Path, settings: DataFiles) -> Visibilities:
    assert settings.field_of_view
    with _opened(path / "ANTENNA") as dishes:
        diameters, flagged = dishes.getcol("DISH_DIAMETER"), np.flatnonzero(dishes.getcol("FLAG_ROW"))
    if not main.nrows():
        raise InputError("it has no rows")
    names = ("FIELD_ID", "DATA_DESC_ID", "ANTENNA1", "ANTENNA2", "TIME")
    sources, descriptions, first, second, seconds = map(main.getcol, names)
    fields = _fields(path, np.unique(sources).tolist())
    numbers = numbers_of_the_lens(fields, settings.field)
    is_flagged = np.isin(first, flagged) | np.isin(second, flagged)
    rows = np.flatnonzero(np.isin(sources, numbers) & cross_correlations(first, second) & ~is_flagged)
    antennas = numbered_antennas(first[rows], second[rows], seconds[rows], settings.phase_interval_minutes)
    windows = _windows(path, np.unique(descriptions[rows]).tolist())

    def spectra() -> Iterator[Spectra]:
        for description, window in windows.items():
            is_own = descriptions[rows] == description
            yield from _spectra(main, rows[is_own], window, None if antennas is None else antennas[is_own])

    table = gathered(spectra(), settings.field_of_view)
    used = diameters[np.isin(np.arange(diameters.size), [first[rows], second[rows]])]
    frequency = np.concatenate([window.frequencies for window in windows.values()]).mean()
    return placed(table, fields[numbers[0]], primary_beam_fwhm(float(np.median(used)) if used.size else 0, frequency))


def read_measurement_set(path: Path, settings: DataFiles) -> Visibilities:
    """The calibrated column if there is one, and otherwise DATA."""
    try:
        with _opened(path) as main:
            return _read(main, path, settings)
    except RuntimeError as error:
        raise InputError(f"not a whole Measurement Set ({str(error).splitlines()[0]})") from None
