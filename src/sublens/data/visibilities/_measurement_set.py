"""CASA's Measurement Set (Kemball & Wieringa 2000), through python-casacore, which is an optional extra."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sublens.data.visibilities._conventions import (
    LIGHT_METRES_PER_SECOND,
    VALUES_AT_ONCE,
    check_count,
    hands_of_intensity,
    joined,
    numbered_antennas,
    primary_beam_fwhm,
    total_intensity,
)
from sublens.data.visibilities.table import Visibilities
from sublens.errors import InputError

# Stokes I; and RR, LL, XX and YY.
_INTENSITY, _PARALLEL_HANDS = 1, (5, 8, 9, 12)


def _opened(path: Path) -> Any:
    try:
        from casacore.tables import table
    except ImportError:
        raise InputError(
            "a Measurement Set needs python-casacore, which is the extra `ms`; or write UVFITS with CASA's exportuvfits"
        ) from None
    return table(str(path), ack=False, lockoptions="usernoread")


def _cell(path: Path, column: str, row: int) -> Any:
    with _opened(path) as table:
        return table.getcell(column, row)


def _in_one_window(
    rows: Any, frequencies: np.ndarray, correlations: np.ndarray, antennas: np.ndarray | None
) -> Iterator[Visibilities]:
    hands = hands_of_intensity(correlations, _INTENSITY, _PARALLEL_HANDS)
    columns, step = rows.colnames(), max(1, VALUES_AT_ONCE // frequencies.size)
    by_channel = "WEIGHT_SPECTRUM" in columns and rows.iscelldefined("WEIGHT_SPECTRUM", 0)
    for begin in range(0, rows.nrows(), step):
        names = ("UVW", "CORRECTED_DATA" if "CORRECTED_DATA" in columns else "DATA", "FLAG", "FLAG_ROW")
        metres, values, flags, flagged_rows = (rows.getcol(name, begin, step) for name in names)
        weights = rows.getcol("WEIGHT_SPECTRUM" if by_channel else "WEIGHT", begin, step)
        weights = np.where(flags | flagged_rows[:, None, None], 0, weights if by_channel else weights[:, None])
        seconds, own = metres / LIGHT_METRES_PER_SECOND, None if antennas is None else antennas[begin : begin + step]
        yield total_intensity(seconds, frequencies, values[..., hands], weights[..., hands], own)


def _read(path: Path, interval_minutes: float | None) -> Visibilities:
    parts, frequencies = [], []
    with _opened(path) as main:
        if (fields := np.unique(main.getcol("FIELD_ID"))).size != 1:
            raise InputError(f"it holds {fields.size} fields; split out the lens's")
        descriptions = main.getcol("DATA_DESC_ID")
        first, second, seconds = map(main.getcol, ("ANTENNA1", "ANTENNA2", "TIME"))
        antennas = numbered_antennas(first, second, seconds, interval_minutes)
        for description in np.unique(descriptions):
            window, polarisation = (
                _cell(path / "DATA_DESCRIPTION", name, description)
                for name in ("SPECTRAL_WINDOW_ID", "POLARIZATION_ID")
            )
            frequencies.append(_cell(path / "SPECTRAL_WINDOW", "CHAN_FREQ", window))
            correlations = _cell(path / "POLARIZATION", "CORR_TYPE", polarisation)
            chosen = np.flatnonzero(descriptions == description)
            own = None if antennas is None else antennas[chosen]
            with main.selectrows(chosen) as rows:
                for part in _in_one_window(rows, frequencies[-1], correlations, own):
                    parts.append(part)
                    check_count(sum(each.u.size for each in parts))
    with _opened(path / "ANTENNA") as dishes:
        diameter = float(np.median(dishes.getcol("DISH_DIAMETER")))
    ra, dec = np.degrees(_cell(path / "FIELD", "PHASE_DIR", fields[0])[0]).tolist()
    fwhm = primary_beam_fwhm(diameter, np.concatenate(frequencies).mean())
    return replace(joined(parts), primary_beam_fwhm=fwhm, phase_centre=(ra % 360, dec))


def read_measurement_set(path: Path, interval_minutes: float | None = None) -> Visibilities:
    """The calibrated column if there is one, and otherwise DATA."""
    try:
        return _read(path, interval_minutes)
    except RuntimeError as error:
        raise InputError(f"not a whole Measurement Set ({str(error).splitlines()[0]})") from None
