"""UVFITS, in the random groups of AIPS Memo 117 (Greisen 2016)."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits

from sublens.data.visibilities._conventions import (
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
_INTENSITY, _PARALLEL_HANDS = 1, (-1, -2, -5, -6)
_ALMA_DIAMETER = 12.0


def _axes(header: fits.Header) -> dict[str, int]:
    return {str(header.get(f"CTYPE{k}", "")).strip().split("-")[0]: k for k in range(2, header["NAXIS"] + 1)}


def _along(header: fits.Header, axis: int) -> np.ndarray:
    """Pixels from the reference one."""
    return np.arange(1, header[f"NAXIS{axis}"] + 1) - header.get(f"CRPIX{axis}", 1)


def _table(hdus: fits.HDUList, name: str) -> Any:
    return hdus[name].data if name in hdus else None


def _frequencies(hdus: fits.HDUList, axes: dict[str, int]) -> np.ndarray:
    """In Hz, for each channel of each IF in turn."""
    header, setups = hdus[0].header, _table(hdus, "AIPS FQ")
    count = header[f"NAXIS{axes['IF']}"] if "IF" in axes else 1
    offsets, widths = np.zeros(1), np.full(1, header.get(f"CDELT{axes['FREQ']}", 0.0))
    if setups is not None and len(setups) > 1:
        raise InputError("it has several frequency setups; write each to a file of its own, and list them")
    if setups is not None:
        offsets, widths = (np.ravel(setups[name][0]).astype(float) for name in ("IF FREQ", "CH WIDTH"))
    if offsets.size != count:
        raise InputError(f"it has {count} IFs, but no AIPS FQ table with their frequencies")
    frequencies = header[f"CRVAL{axes['FREQ']}"] + offsets[:, None] + np.outer(widths, _along(header, axes["FREQ"]))
    if not (frequencies > 0).all():
        raise InputError("its FREQ axis gives no frequency, so the baselines cannot be turned into wavelengths")
    return frequencies.ravel()


def _hands(header: fits.Header, axis: int) -> np.ndarray:
    codes = np.round(header[f"CRVAL{axis}"] + header.get(f"CDELT{axis}", 1) * _along(header, axis))
    return hands_of_intensity(codes, _INTENSITY, _PARALLEL_HANDS)


def _parameter(groups: Any, name: str) -> np.ndarray | None:
    """A projection may follow the name, as in UU---SIN."""
    found = [own for own in groups.parnames if own.upper().split("-")[0] == name]
    return groups.par(found[0]) if found else None


def _phase_centre(hdus: fits.HDUList, axes: dict[str, int]) -> tuple[float, float] | None:
    sources, named = _table(hdus, "AIPS SU"), _parameter(hdus[0].data, "SOURCE")
    if named is not None and np.unique(named).size > 1:
        raise InputError(f"it holds {np.unique(named).size} sources; split out the lens's field")
    if named is not None and sources is not None and len(own := sources[sources["ID. NO."] == named[0]]):
        return float(own["RAEPO"][0]), float(own["DECEPO"][0])
    if {"RA", "DEC"} <= axes.keys():
        ra, dec = (float(hdus[0].header.get(f"CRVAL{axes[name]}", 0)) for name in ("RA", "DEC"))
        return (ra, dec) if ra or dec else None
    return None


def _diameter(hdus: fits.HDUList) -> float:
    antennas = _table(hdus, "AIPS AN")
    if antennas is not None and "DIAMETER" in antennas.names and (antennas["DIAMETER"] > 0).any():
        return float(np.median(antennas["DIAMETER"][antennas["DIAMETER"] > 0]))
    return _ALMA_DIAMETER if "ALMA" in str(hdus[0].header.get("TELESCOP", "")).upper() else 0.0


def _antennas(groups: Any, interval_minutes: float | None) -> np.ndarray | None:
    first, second = _parameter(groups, "ANTENNA1"), _parameter(groups, "ANTENNA2")
    if first is None or second is None:
        if (baselines := _parameter(groups, "BASELINE")) is None:
            return None
        # The fraction is the subarray's number. Arrays of over 255 antennas have a second code.
        codes = np.floor(baselines)
        first, second = np.where(codes > 65536, np.divmod(codes - 65536, 2048), np.divmod(codes, 256))
    days = [part.astype(float) for name in ("DATE", "_DATE") if (part := _parameter(groups, name)) is not None]
    return numbered_antennas(first, second, 86400 * np.sum(days, axis=0) if days else None, interval_minutes)


def _read(hdus: fits.HDUList, interval_minutes: float | None) -> Visibilities:
    if not isinstance(hdus[0], fits.GroupsHDU):
        raise InputError("it has no random groups, so it is not UVFITS")
    header, groups, axes = hdus[0].header, hdus[0].data, _axes(hdus[0].header)
    u, v = _parameter(groups, "UU"), _parameter(groups, "VV")
    if not {"COMPLEX", "STOKES", "FREQ"} <= axes.keys() or u is None or v is None:
        raise InputError("UVFITS needs the parameters UU and VV, and the axes COMPLEX, STOKES and FREQ")
    frequencies, hands, seconds = _frequencies(hdus, axes), _hands(header, axes["STOKES"]), np.column_stack([u, v])
    # NumPy counts the axes from the other end, after that of the groups.
    order = [header["NAXIS"] + 1 - axes[name] for name in ("IF", "FREQ", "STOKES", "COMPLEX") if name in axes]
    parts, step = [], max(1, VALUES_AT_ONCE // frequencies.size)
    antennas = _antennas(groups, interval_minutes)
    for begin in range(0, len(seconds), step):
        rows = slice(begin, begin + step)
        block = np.moveaxis(groups[rows].data, order, range(-len(order), 0))
        block = block.reshape(len(block), frequencies.size, hands.size, -1)[:, :, hands]
        weights = block[..., 2] if block.shape[-1] > 2 else np.ones(block.shape[:-1])
        values = block[..., 0] + 1j * block[..., 1]
        own = None if antennas is None else antennas[rows]
        parts.append(total_intensity(seconds[rows], frequencies, values, weights, own))
        check_count(sum(part.u.size for part in parts))
    fwhm = primary_beam_fwhm(_diameter(hdus), frequencies.mean())
    return replace(joined(parts), primary_beam_fwhm=fwhm, phase_centre=_phase_centre(hdus, axes))


def read_uvfits(path: Path, interval_minutes: float | None = None) -> Visibilities:
    try:
        with warnings.catch_warnings(action="ignore"), fits.open(path) as hdus:
            return _read(hdus, interval_minutes)
    except InputError:
        raise
    except (OSError, TypeError, ValueError, KeyError, IndexError, EOFError):
        raise InputError("not a whole UVFITS file") from None
