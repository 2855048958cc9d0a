"""From the named columns of a text table or a NumPy archive to visibilities."""

import logging
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sublens.data.visibilities._channels import Spectra, gathered
from sublens.data.visibilities._column_names import HERTZ_IN, METRES_IN, SECONDS_IN, WAVELENGTHS_IN, Column, scale_of
from sublens.data.visibilities._conventions import (
    LIGHT_METRES_PER_SECOND,
    check_count,
    cross_correlations,
    janskys_in,
    numbered_antennas,
    resolves,
)
from sublens.data.visibilities._settings import DataFiles
from sublens.data.visibilities.table import Visibilities
from sublens.errors import InputError

log = logging.getLogger(__name__)

# The signs that turn each format's u and v into those of `Visibilities`, whose x points west.
_SIGNS = {"plain": (1, 1), "galario": (1, -1), "mpol": (-1, 1)}
# A frequency with no unit is in Hz if it is over this. Below, it could be in MHz or in GHz.
_SURELY_HERTZ = 1e7
# As shares: how far σ and a weight may disagree, and a baseline's direction differ between channels, by rounding.
_SAME_WEIGHT, _SAME_DIRECTION = 0.05, 1e-3
# A table is laid out by baseline and channel only if that leaves at least this share of the cells filled.
_LEAST_FILLED = 0.25


class NamedColumns(NamedTuple):
    """Both are by role. The arrays are flat, and of one length."""

    names: dict[str, Column]
    arrays: dict[str, np.ndarray]
    wavelength: float | None = None
    """In metres, if the file states one for all its rows."""

    def varies(self, role: str) -> bool:
        own = self.arrays.get(role, np.zeros(0))
        return np.unique(own[own == own]).size > 1

    @property
    def baselines(self) -> np.ndarray:
        """u + iv, as they are written."""
        return self.arrays["u"] + 1j * self.arrays["v"]


def warn_of_no_times(name: str, settings: DataFiles) -> None:
    if settings.phase_interval_minutes:
        log.warning("%s has no times, so phase_interval_minutes does nothing for it", name)


def _frequencies(table: NamedColumns, settings: DataFiles) -> np.ndarray | float:
    """In Hz. Each row's own come before the lens file's one."""
    if "frequency" in table.arrays:
        given = table.arrays["frequency"]
        return given * scale_of(table.names["frequency"], HERTZ_IN, 1 if (given > _SURELY_HERTZ).any() else np.nan)
    if "wavelength" in table.arrays:
        return LIGHT_METRES_PER_SECOND / table.arrays["wavelength"] / scale_of(table.names["wavelength"], METRES_IN)
    if table.varies("channel") or table.varies("window"):
        raise InputError("its baselines are in metres, and it has several channels; add a column of their frequencies")
    if settings.frequency_ghz:
        return 1e9 * settings.frequency_ghz
    if not table.wavelength:
        raise InputError("its baselines are in metres, and no frequency is known; give frequency_ghz")
    return LIGHT_METRES_PER_SECOND / table.wavelength


def _repeats_its_baselines(table: NamedColumns) -> bool:
    return np.unique(table.baselines).size < 0.75 * table.baselines.size


def _unstated_unit(table: NamedColumns, kind: str, field_of_view: float) -> str:
    """Wavelengths, unless those would be too few to resolve anything and the file leaves only one other reading."""
    if resolves(np.nanmax(abs(table.baselines), initial=0), field_of_view):
        return "wavelengths"
    # Only in metres is a baseline the same at each frequency.
    if (table.varies("frequency") or table.varies("wavelength")) and _repeats_its_baselines(table):
        return "metres"
    # MPoL counted in kilowavelengths before it changed to wavelengths.
    return "kilowavelengths" if kind == "mpol" and "frequency" not in table.arrays else "wavelengths"


def _in_wavelengths(table: NamedColumns, kind: str, settings: DataFiles) -> Iterator[np.ndarray]:
    """u, and then v."""
    assert settings.field_of_view
    either = table.names["u"].unit or table.names["v"].unit
    otherwise = either or settings.uv_unit or _unstated_unit(table, kind, settings.field_of_view)
    for role, sign in zip("uv", _SIGNS[kind], strict=True):
        label, unit = table.names[role].label, table.names[role].unit or otherwise
        if unit not in WAVELENGTHS_IN | METRES_IN:
            if not settings.uv_unit:
                raise InputError(f"the unit of its column {label!r} is not known; give uv_unit")
            unit = settings.uv_unit
        if settings.uv_unit not in (None, unit):
            raise InputError(f"uv_unit is {settings.uv_unit}, but its column {label!r} is in {unit}; drop uv_unit")
        scale = WAVELENGTHS_IN.get(unit) or METRES_IN[unit] * _frequencies(table, settings) / LIGHT_METRES_PER_SECOND
        yield sign * np.where(scale > 0, scale, np.nan) * table.arrays[role]


def _values_and_weights(table: NamedColumns) -> tuple[np.ndarray, np.ndarray]:
    """In Jy. A column with no unit of flux has that of the real part."""
    arrays, units = table.arrays, {role: column.unit for role, column in table.names.items() if "jy" in column.unit}
    janskys = {role: janskys_in(units.get(role) or units.get("re") or units.get("values", "")) for role in arrays}
    if "values" in arrays:
        values: np.ndarray = janskys["values"] * arrays["values"]
    else:
        values = janskys["re"] * arrays["re"] + 1j * janskys["im"] * arrays["im"]
    readings = [arrays["weight"] / janskys["weight"] ** 2] if "weight" in arrays else []
    if "sigma" in arrays:
        readings.append(np.sign(arrays["sigma"]) / (janskys["sigma"] * arrays["sigma"]) ** 2)
    is_good = np.logical_and.reduce([np.isfinite(values), *((each > 0) & (each < np.inf) for each in readings)])
    if "flag" in arrays:
        is_good &= np.nan_to_num(arrays["flag"]) == 0
    if not np.allclose(readings[0][is_good], readings[-1][is_good], rtol=_SAME_WEIGHT, atol=0):
        raise InputError("its weights are not 1/σ² of its column of sigma; remove the one that is not right")
    return np.where(is_good, values, 0), np.where(is_good, readings[-1], 0)


def _antennas(table: NamedColumns, interval_minutes: float | None) -> np.ndarray | None:
    """A time with no unit is in seconds, as CASA's is."""
    if not {"antenna1", "antenna2"} <= table.arrays.keys():
        return None
    seconds = table.arrays["time"] * scale_of(table.names["time"], SECONDS_IN, 1) if "time" in table.arrays else None
    return numbered_antennas(table.arrays["antenna1"], table.arrays["antenna2"], seconds, interval_minutes)


def _laid_out(rows: Spectra, channels: np.ndarray, baselines: np.ndarray) -> Spectra:
    """One window's `rows`, which have a channel each, by baseline and channel; or as they are if those do not match.

    Rows with the same label in `baselines` are taken in their order.
    """
    import pandas as pd

    cells = pd.DataFrame({"baseline": baselines, "channel": np.unique(channels, return_inverse=True)[1]})
    cells["turn"] = cells.groupby(["baseline", "channel"]).cumcount()
    places = cells.groupby(["baseline", "turn"]).ngroup().to_numpy(), cells["channel"].to_numpy()
    shape = places[0].max() + 1, places[1].max() + 1
    if channels.size < (_LEAST_FILLED if baselines.any() else 1) * shape[0] * shape[1]:
        return rows
    u, v, values, weights = (np.zeros(shape, each.dtype) for each in (rows.u, rows.v, rows.values, rows.weights))
    for grid, column in zip((u, v, values, weights), rows[:4], strict=True):
        grid[places] = column[:, 0]
    vectors = u + 1j * v
    sideways = (vectors * np.exp(-1j * np.angle(vectors.sum(axis=1, keepdims=True)))).imag
    if abs(sideways).max() > _SAME_DIRECTION * abs(vectors).max():
        return rows
    antennas = None
    if rows.antennas is not None:
        antennas = np.zeros((shape[0], 2), np.int32)
        antennas[places[0]] = rows.antennas
    return Spectra(u, v, values, weights, antennas)


def _windows(table: NamedColumns, rows: Spectra) -> Iterator[Spectra]:
    """A window ends where the table says so, or at a gap among the channels."""
    role = next((role for role in ("frequency", "wavelength", "channel") if table.varies(role)), None)
    if role is None:
        yield rows
        return
    distinct, channels = np.unique(table.arrays[role], return_inverse=True)
    steps = np.diff(distinct, prepend=distinct[0])
    windows = np.cumsum(~(steps <= 2 * np.nanmedian(steps[1:])))[channels]
    if "window" in table.arrays:
        windows += (windows.max() + 1) * np.unique(table.arrays["window"], return_inverse=True)[1]
    baselines = np.zeros(channels.size, int)
    if _repeats_its_baselines(table):
        baselines = np.unique(table.baselines, return_inverse=True)[1]
    order = np.argsort(windows, kind="stable")
    for own in np.split(order, np.flatnonzero(np.diff(windows[order])) + 1):
        antennas = None if rows.antennas is None else rows.antennas[own]
        part = Spectra(rows.u[own], rows.v[own], rows.values[own], rows.weights[own], antennas)
        yield _laid_out(part, channels[own], baselines[own])


def from_columns(table: NamedColumns, kind: str, settings: DataFiles, name: str) -> Visibilities:
    """`kind` is the format whose sign they have, unless the lens file states another. `name` is the file's."""
    assert settings.field_of_view
    kind = settings.visibility_format or kind
    check_count(table.arrays["u"].size)
    for role, wanted in (("polarisation", "Stokes I, or of the parallel hands"), ("field", "the lens's field")):
        if table.varies(role):
            raise InputError(
                f"its column {table.names[role].label!r} has several values; keep only the rows of {wanted}, and remove"
                " the column"
            )
    if "time" not in table.arrays:
        warn_of_no_times(name, settings)
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        (u, v), (values, weights) = _in_wavelengths(table, kind, settings), _values_and_weights(table)
    is_good = np.isfinite(u) & np.isfinite(v)
    if (antennas := _antennas(table, settings.phase_interval_minutes)) is not None:
        is_good &= cross_correlations(table.arrays["antenna1"], table.arrays["antenna2"])
    u, v, weights = (np.where(is_good, each, 0)[:, None] for each in (u, v, weights))
    return gathered(_windows(table, Spectra(u, v, values[:, None], weights, antennas)), settings.field_of_view)
