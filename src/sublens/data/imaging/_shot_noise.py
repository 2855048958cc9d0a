"""How many electrons one unit of an image stands for, which sets the shot noise of its light."""

import re
from typing import Any

import numpy as np

from sublens.data.imaging._wcs import positive_number
from sublens.errors import InputError

_ELECTRONS, _COUNTS = r"e(lectrons?)?-?", r"counts?|cts?|adus?|dn"
_A_SECOND = r"(/|per)s(ec(onds?)?)?|[.*]?s(\*\*|\^)?\(?-1\)?"
_ELECTRON_RATE, _COUNT_RATE = f"({_ELECTRONS})({_A_SECOND})|eps", f"({_COUNTS})({_A_SECOND})|cps"
# No detector's gain is above this many electrons a count, and no lens is exposed for fewer seconds.
_LARGEST_GAIN = 20.0
_SAME = 0.05


def _first_of(header: Any, *keys: str) -> float | None:
    return next(filter(None, (positive_number(header, key) for key in keys)), None)


def seconds_in(header: Any) -> float | None:
    """The exposure time. The first keyword is JWST's, which leaves out the detector's resets."""
    return _first_of(header, "XPOSURE", "EFFEXPTM", "EXPTIME")


def _unit_of(header: Any) -> str:
    return re.sub(r"/pix(el)?", "", str(header.get("BUNIT") or "").lower().replace(" ", ""))


def electrons_a_unit(header: Any) -> float | None:
    """For an image that is not a rate, or whose GAIN has the exposure time in it already, as SWarp writes it."""
    unit, gain = _unit_of(header), positive_number(header, "GAIN")
    if gain and gain > _LARGEST_GAIN:
        return gain
    if re.fullmatch(_COUNTS, unit):
        return _first_of(header, "GAIN", "ADCGAIN", "ATODGAIN", "CCDGAIN")
    is_electrons = bool(re.fullmatch(_ELECTRONS, unit))
    if gain and "COMBINET" in header and (is_electrons or not unit):
        return gain
    return 1.0 if is_electrons else None


def electrons_a_second(header: Any) -> float | None:
    """For one unit of an image that is a rate. A count is taken as one electron if the header gives no gain."""
    unit = _unit_of(header)
    if re.fullmatch(_ELECTRON_RATE, unit):
        return 1.0
    gain = _first_of(header, "ADCGAIN", "ATODGAIN", "CCDGAIN", "GAIN") or 1.0
    if gain > _LARGEST_GAIN:
        return None
    if re.fullmatch(_COUNT_RATE, unit):
        return gain
    megajanskys, present, original = (positive_number(header, key) for key in ("PHOTMJSR", "PHOTFNU", "OPHOTFNU"))
    if unit == "mjy/sr" and megajanskys:
        return gain / megajanskys
    if present and original:  # grizli records each factor by which it has scaled the count rate.
        return present / original / (megajanskys or 1) / (positive_number(header, "PHOTSCAL") or 1)
    return None


def electrons_of(header: Any, exposure: np.ndarray, exposures_unit: object = None) -> np.ndarray:
    """For one unit of the image, from a lens file's `exposure_time` with no `gain`.

    That is in seconds; or, for an image in other units than electrons a second, it may be the electrons themselves.
    The header's own exposure time, or the unit of a map, tells which.
    """
    rate, total, seconds = electrons_a_second(header), electrons_a_unit(header), seconds_in(header)
    if not _unit_of(header) or rate == 1 or not (exposure > 0).any():
        return exposure
    typical = float(np.median(exposure[exposure > 0]))

    def matches(value: float | None) -> bool:
        return value is not None and abs(typical / value - 1) < _SAME

    if matches(seconds) or str(exposures_unit).strip().lower() in ("s", "sec", "second", "seconds"):
        if rate or total:
            return rate * exposure if rate else total * exposure / typical
    elif matches(total) or matches(rate and seconds and rate * seconds) or typical <= _LARGEST_GAIN:
        return exposure
    by_the_header = f" ({rate:.4g} by its header)" if rate else ""
    raise InputError(
        f"exposure_time: the image is in {str(header['BUNIT']).strip()}, so set gain to the electrons a second that one"
        f" unit stands for{by_the_header}; or to 1, if exposure_time is not in seconds but in electrons for a unit"
    )


def shot_variance_of(image: np.ndarray, electrons: np.ndarray) -> np.ndarray:
    """In the image's units, squared. A pixel that was not exposed gets NaN."""
    with np.errstate(all="ignore"):
        return np.where(electrons > 0, image.clip(0) / electrons, np.nan)
