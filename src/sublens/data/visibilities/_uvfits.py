"""UVFITS, in the random groups of AIPS Memo 117 (Greisen 2016), with its tables."""

import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from astropy.coordinates import FK4, FK5, ICRS, BaseCoordinateFrame, FK4NoETerms
from astropy.io import fits

from sublens.data.visibilities._channels import Spectra, gathered
from sublens.data.visibilities._conventions import (
    cross_correlations,
    hands_of_intensity,
    in_parts,
    janskys_in,
    numbered_antennas,
    primary_beam_fwhm,
)
from sublens.data.visibilities._fields import B1950_OF_THE_VLA, Field, direction, numbers_of_the_lens, placed
from sublens.data.visibilities._settings import DataFiles
from sublens.data.visibilities._uvfits_flags import FlagTable
from sublens.data.visibilities._uvfits_groups import Groups
from sublens.data.visibilities.table import Visibilities
from sublens.errors import InputError

# Stokes I; and RR, LL, XX and YY.
_INTENSITY, _PARALLEL_HANDS = 1, (-1, -2, -5, -6)
_ALMA_DIAMETER = 12.0
# The tables of gains, of solutions, of bandpasses and of baselines' corrections; and their columns that change data.
_CALIBRATIONS = ("CL", "SN", "BP", "BL")
_CORRECTION = re.compile(r"(REAL|IMAG|DELAY|RATE|MBDELAY) ?([AM]?)\d")
# The FITS standard takes an earlier equinox as one of FK4.
_FIRST_YEAR_OF_FK5 = 1984


def _check_the_calibration(groups: Groups) -> None:
    """AIPS keeps corrections in tables until SPLIT applies them. A table that corrects nothing is harmless."""
    for table in (table for kind in _CALIBRATIONS for table in groups.tables(kind)[-1:]):
        for found in filter(None, map(_CORRECTION.fullmatch, table.columns.names)):
            neutral = found[1] == "REAL" and found[2] != "A"
            if (abs(table.data[found[0]] - neutral) > (1e-6 if found[1] in ("REAL", "IMAG") else 0)).any():
                raise InputError(
                    f"its {table.name} table holds a calibration that is not applied; apply it with AIPS's SPLIT, or"
                    " delete the table if the data do not need it"
                )


def _frame(header: fits.Header, equinox: Any = None) -> BaseCoordinateFrame:
    """Radio positions that are called J2000 are tied to the quasars that define ICRS."""
    system = str(header.get("RADESYS") or header.get("RADECSYS") or "").strip().upper()
    stated = equinox or header.get("EQUINOX") or header.get("EPOCH") or (1950 if "FK4" in system else 2000)
    year = float(str(stated).strip().lstrip("BJ"))
    if year < 0:
        raise InputError("its source has an apparent place (EPOCH = -1), and a fixed one is needed, as in J2000")
    system = system or ("FK4" if year < _FIRST_YEAR_OF_FK5 else "FK5")
    if system == "ICRS" or (system, year) == ("FK5", 2000):
        return ICRS()
    if system == "FK5":
        return FK5(equinox=f"J{year}")
    if (system, year, str(header.get("TELESCOP")).strip()) == ("FK4", 1950, "VLA"):
        return B1950_OF_THE_VLA
    if system not in ("FK4", "FK4-NO-E"):
        raise InputError(f"its coordinates are in the frame {system} (RADESYS), and only ICRS, FK5 and FK4 are read")
    return (FK4 if system == "FK4" else FK4NoETerms)(equinox=f"B{year}")


def _source(groups: Groups, number: int) -> dict[str, Any]:
    """Its row of the SU table. It is empty for a file of a single source, which the header describes."""
    if not (tables := groups.tables("SU")) or groups.parameter("SOURCE") is None:
        return {}
    rows = tables[-1].data[tables[-1].data["ID. NO."] == number]
    return {name: rows[name][0] for name in rows.names} if len(rows) else {}


def _field(groups: Groups, number: int) -> Field:
    header = groups.header
    if source := _source(groups, number):
        frame, name = _frame(header, source.get("EPOCH")), source.get("SOURCE", "")
        centre, pointing = (source["RAEPO"], source["DECEPO"]), (source.get("RAOBS", 0), source.get("DECOBS", 0))
    elif np.ptp(groups.sources):
        return Field("", None)
    else:
        frame, name = _frame(header), header.get("OBJECT", "")
        centre = groups.of_axis("CRVAL", "RA"), groups.of_axis("CRVAL", "DEC")
        pointing = header.get("OBSRA", 0), header.get("OBSDEC", 0)
    return Field(str(name).strip(), direction(*centre, frame), direction(*pointing, frame))


def _frequencies(groups: Groups, setup: int, source: int) -> np.ndarray:
    """In Hz, as (IFs, channels)."""
    count, step = groups.of_axis("NAXIS", "IF", 1), groups.of_axis("CDELT", "FREQ")
    offsets, widths = np.zeros(1), np.full(1, step)
    if tables := groups.tables("FQ"):
        if len(rows := tables[-1].data) > 1 and not len(rows := rows[rows["FRQSEL"] == setup]):
            raise InputError(f"its AIPS FQ table lacks the frequency setup {setup}")
        offsets, widths = (np.ravel(rows[name][0]).astype(float) for name in ("IF FREQ", "CH WIDTH"))
        # A width has its own sign, unless it contradicts the header's. Some writers leave the sign to SIDEBAND.
        if step < 0 < widths[0] and "SIDEBAND" in rows.names:
            widths = np.where(np.ravel(rows["SIDEBAND"][0]) < 0, -abs(widths), widths)
    if offsets.size != count:
        raise InputError(f"it has {count} IFs, but no AIPS FQ table with their frequencies")
    offsets = offsets + np.ravel(_source(groups, source).get("FREQOFF", 0))[:count]
    frequencies = groups.of_axis("CRVAL", "FREQ") + offsets[:, None] + np.outer(widths, groups.pixels_along("FREQ"))
    if not (frequencies > 0).all():
        raise InputError("its FREQ axis gives no frequency, so the baselines cannot be turned into wavelengths")
    return frequencies


def _diameter(groups: Groups, is_wanted: np.ndarray) -> float:
    """The median of the antennas that have data, in metres. Each subarray has its own AN table."""
    first, second, subarrays = groups.stations[:, is_wanted]
    diameters = []
    for table in groups.tables("AN"):
        if {"DIAMETER", "NOSTA"} <= set(table.columns.names):
            used = np.isin(table.data["NOSTA"], [first[subarrays == table.ver], second[subarrays == table.ver]])
            diameters += [each for each in table.data["DIAMETER"][used] if each > 0]
    if diameters:
        return float(np.median(diameters))
    return _ALMA_DIAMETER if "ALMA" in str(groups.header.get("TELESCOP", "")).upper() else 0.0


def _antennas(groups: Groups, is_wanted: np.ndarray, interval_minutes: float | None) -> np.ndarray | None:
    """Those of the wanted groups. One number means another antenna in each subarray."""
    stations, dates = groups.stations[:, is_wanted], groups.julian_dates
    first, second = stations[:2] + (stations.max() + 1) * stations[2]
    return numbered_antennas(first, second, None if dates is None else 86400 * dates[is_wanted], interval_minutes)


def _spectra(
    groups: Groups,
    bands: np.ndarray,
    frequencies: list[np.ndarray],
    seconds: np.ndarray,
    antennas: np.ndarray | None,
) -> Iterator[Spectra]:
    """`bands` gives each group its place in `frequencies`, or −1 if it is not wanted."""
    hands = hands_of_intensity(groups.polarisations, _INTENSITY, _PARALLEL_HANDS)
    flags = FlagTable(groups) if any(len(table.data) for table in groups.tables("FG")[-1:]) else None
    unit, of_groups = janskys_in(str(groups.header.get("BUNIT", ""))), groups.parameter("WEIGHT")
    among_the_wanted = np.cumsum(bands >= 0) - 1
    for rows in in_parts(groups.count, frequencies[0].size):
        cube = groups.cube(rows)
        weights = cube[..., 2].copy() if cube.shape[-1] > 2 else np.ones(cube.shape[:-1])
        if cube.shape[-1] == 2 and of_groups is not None:
            weights *= of_groups[rows, None, None, None]
        if flags:
            flags.apply(weights, rows)
        for band in np.unique(bands[rows][bands[rows] >= 0]):
            own = np.flatnonzero(bands[rows] == band)
            pairs = None if antennas is None else antennas[among_the_wanted[rows][own]]
            for window, channels in enumerate(frequencies[band]):
                parts, own_weights = cube[own, window][:, :, hands], weights[own, window][:, :, hands]
                values = unit * (parts[..., 0] + 1j * parts[..., 1])
                yield Spectra.of_hands(seconds[rows][own], channels, values, own_weights / unit**2, pairs)


def _read(groups: Groups, settings: DataFiles) -> Visibilities:
    assert settings.field_of_view
    if not {"COMPLEX", "STOKES", "FREQ"} <= groups.axes.keys():
        raise InputError("UVFITS needs the axes COMPLEX, STOKES and FREQ")
    if angle := groups.of_axis("CROTA", "DEC"):
        raise InputError(f"its baselines are turned by {angle:g} degrees (CROTA); turn them back with AIPS's UVSRT")
    _check_the_calibration(groups)
    fields = {number: _field(groups, number) for number in np.unique(groups.sources).tolist()}
    numbers = numbers_of_the_lens(fields, settings.field)
    field, is_wanted = fields[numbers[0]], np.isin(groups.sources, numbers) & cross_correlations(*groups.stations[:2])
    if not is_wanted.any():
        raise InputError("its field has only autocorrelations")

    bands = np.full(groups.count, -1)
    kinds = np.column_stack([groups.setups, groups.sources])[is_wanted]
    kinds, bands[is_wanted] = np.unique(kinds, axis=0, return_inverse=True)
    frequencies = [_frequencies(groups, setup, source) for setup, source in kinds]
    seconds = groups.baselines(None if field.centre is None else field.centre.dec.deg)
    antennas = _antennas(groups, is_wanted, settings.phase_interval_minutes)
    table = gathered(_spectra(groups, bands, frequencies, seconds, antennas), settings.field_of_view)
    return placed(table, field, primary_beam_fwhm(_diameter(groups, is_wanted), float(np.mean(frequencies))))


def read_uvfits(path: Path, settings: DataFiles) -> Visibilities:
    try:
        with warnings.catch_warnings(action="ignore"), fits.open(path) as hdus:
            if any(hdu.name in ("AIPS UV", "UV_DATA") for hdu in hdus):
                raise InputError("it is FITS-IDI or FITAB's table; write random groups, with FITTP or exportuvfits")
            if not isinstance(hdus[0], fits.GroupsHDU):
                raise InputError("it has no random groups, so it is not UVFITS")
            return _read(Groups(hdus), settings)
    except InputError:
        raise
    except (OSError, TypeError, ValueError, KeyError, IndexError, EOFError):
        raise InputError("not a whole UVFITS file") from None
