"""The flag table of UVFITS, AIPS FG. A value is rejected if any of its rows selects it."""

import re
from datetime import date

import numpy as np

from sublens.data.visibilities._uvfits_groups import Groups
from sublens.errors import InputError

_JULIAN_DATE_OF_DAY_0 = 1721424.5
# Times are stored in single precision, so a flag's range is widened by this share.
_ROUNDING = 2.4e-7


def _reference_date(groups: Groups) -> float:
    """The Julian date of the midnight from which the tables count their days."""
    for stated in (*(table.header.get("RDATE") for table in groups.tables("AN")[:1]), groups.header.get("DATE-OBS")):
        if found := re.match(r"(\d{4})-?(\d\d)-?(\d\d)", str(stated).strip()):
            return date(*map(int, found.groups())).toordinal() + _JULIAN_DATE_OF_DAY_0
        if found := re.match(r"(\d\d)/(\d\d)/(\d\d)", str(stated).strip()):
            day, month, year = map(int, found.groups())
            return date(1900 + year, month, day).toordinal() + _JULIAN_DATE_OF_DAY_0
    raise InputError("its AIPS FG table counts days from a reference date, but it has neither RDATE nor DATE-OBS")


def _span(first: int, last: int) -> slice:
    """The table counts from 1, and 0 leaves an end open."""
    return slice(max(first, 1) - 1, last if last > 0 else None)


class FlagTable:
    """The last version, which AIPS applies by default. Its tasks copy the earlier flags into each new one."""

    def __init__(self, groups: Groups) -> None:
        table = groups.tables("FG")[-1].data
        if groups.julian_dates is None or not groups.stations[:2].any():
            raise InputError("its AIPS FG table cannot be applied, since its groups lack DATE or BASELINE")
        self._groups, self._days = groups, groups.julian_dates - _reference_date(groups)
        self._selections = np.column_stack(
            [table[name] for name in ("SOURCE", "SUBARRAY", "FREQ ID", "ANTS", "IFS", "CHANS")]
        ).astype(int)
        # The four bits are those of I, Q, U and V; or of RR, LL, RL and LR; or of XX, YY, XY and YX.
        self._polarisations = np.array(table["PFLAGS"], bool)[:, (abs(groups.polarisations) - 1) % 4]
        times = np.array(table["TIME RANGE"], float)
        widened = times + _ROUNDING * np.maximum(abs(times), 1) * [-1, 1]
        self._times = np.where(times.any(axis=1, keepdims=True), widened, [-np.inf, np.inf])

    def apply(self, weights: np.ndarray, rows: slice) -> None:
        """Sets to 0 those that are flagged. `weights` is (groups, IFs, channels, polarisations) for these rows."""
        groups, order = self._groups, np.argsort(self._days[rows])
        days, sources, setups = self._days[rows][order], groups.sources[rows][order], groups.setups[rows][order]
        first, second, subarrays = groups.stations[:, rows][:, order]
        begins, ends = np.searchsorted(days, self._times[:, 0]), np.searchsorted(days, self._times[:, 1], "right")
        has_sources = groups.parameter("SOURCE") is not None
        has_setups = groups.parameter("FREQSEL") is not None
        for flag in np.flatnonzero(ends > begins):
            source, subarray, setup, one, other, *spans = self._selections[flag].tolist()
            during = slice(begins[flag], ends[flag])
            is_hit = np.ones(ends[flag] - begins[flag], bool)
            for wanted, own in ((source * has_sources, sources), (subarray, subarrays), (setup * has_setups, setups)):
                if wanted > 0:
                    is_hit &= own[during] == wanted
            for antenna in (one, other):
                if antenna > 0:
                    is_hit &= (first[during] == antenna) | (second[during] == antenna)
            if one == other > 0:
                is_hit &= first[during] == second[during]
            for polarisation in np.flatnonzero(self._polarisations[flag]):
                weights[order[during][is_hit], _span(*spans[:2]), _span(*spans[2:]), polarisation] = 0
