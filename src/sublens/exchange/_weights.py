"""Which column of a chain holds its weights, and whether they are logarithms."""

import logging
import re
from typing import NamedTuple

import numpy as np

from sublens._util.tables import Table
from sublens.errors import InputError

log = logging.getLogger(__name__)

_WEIGHT = r"(?:(?:probability|posterior|importance|sample|nested|normali[sz]ed)?(?:weights?|wts?|w)|mult|multiplicity)"
_LINEAR, _LOGARITHMIC = re.compile(_WEIGHT), re.compile(f"(log10|loge?|ln){_WEIGHT}")
# Only a nested sampler's points have these.
_OF_NESTED_SAMPLING = ("loglbirth", "nlive", "logvol", "logx")
_HOW_TO_SETTLE = "name the column as `weights` or `log_weights`, or set `weights: none`"


class Weights(NamedTuple):
    name: str
    base: float | None
    """Of the logarithm, if the column holds one."""

    def logarithms(self, table: Table) -> np.ndarray:
        """Natural ones."""
        values = table.column(self.name, is_a_logarithm=bool(self.base))
        if self.base:
            return values * np.log(self.base)
        table.require(values >= 0, f"{self.name} is negative; if it holds logarithms, name it as `log_weights`")
        with np.errstate(divide="ignore"):
            return np.log(values)

    def __str__(self) -> str:
        if self.base is None:
            return self.name
        return f"10**{self.name}" if self.base == 10 else f"exp({self.name})"


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def _as_its_name_says(name: str) -> Weights:
    found = _LOGARITHMIC.fullmatch(_plain(name))
    return Weights(name, found and (10 if found[1] == "log10" else np.e))


def _normalised(logarithms: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return np.exp(logarithms - np.logaddexp.reduce(logarithms))


def _sums_to_one(values: np.ndarray) -> bool:
    return bool(values.min() >= 0 and abs(values.sum() - 1) < 1e-3)


def _is_named_as_weights(name: str, table: Table) -> bool:
    """A bare w could be a parameter."""
    if _plain(name) == "w":
        return _sums_to_one(table.unchecked(table.names.index(name)))
    return bool(_LINEAR.fullmatch(_plain(name)) or _LOGARITHMIC.fullmatch(_plain(name)))


def _check_none_is_hidden(table: Table, spare: list[str]) -> None:
    if telling := [name for name in spare if _plain(name) in _OF_NESTED_SAMPLING]:
        raise InputError(f"{table.path}: its {telling[0]} shows it to be a nested sampler's points; {_HOW_TO_SETTLE}")
    for name in spare:
        values = table.unchecked(table.names.index(name))
        with np.errstate(all="ignore"):
            is_normalised = (_sums_to_one(values) or _sums_to_one(np.exp(values))) and np.ptp(values) > 0
        if is_normalised or _plain(name) == "w" or ("weight" in name.lower() and "." not in name):
            log.warning("%s: %s looks like weights, and is not used; %s", table.path.name, name, _HOW_TO_SETTLE)


def weights_of(table: Table, stated: str | None, stated_logarithms: str | None, used: set[str]) -> Weights | None:
    """None if all rows count alike. The model's own columns, `used`, are never taken for weights."""
    if stated_logarithms:
        return Weights(stated_logarithms, _as_its_name_says(stated_logarithms).base or np.e)
    if stated:
        return None if stated.lower() == "none" and stated not in table else _as_its_name_says(stated)
    spare = [name for name in table.names if name and name.lower() not in map(str.lower, used)]
    found = [_as_its_name_says(name) for name in spare if _is_named_as_weights(name, table)]
    if not found:
        _check_none_is_hidden(table, spare)
        return None
    if plainest := [each for each in found if each.name.lower() in ("weight", "weights")]:
        return plainest[0]
    first, *others = (_normalised(each.logarithms(table)) for each in found)
    if any(abs(other - first).sum() > 0.01 for other in others):
        names = " and ".join(each.name for each in found)
        raise InputError(f"{table.path}: {names} may be its weights, and they differ; {_HOW_TO_SETTLE}")
    return found[0]
