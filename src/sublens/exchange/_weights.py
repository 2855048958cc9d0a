"""Which column of a chain holds its weights, and whether they are logarithms."""

import re
from typing import NamedTuple

import numpy as np

from sublens._util.tables import Table
from sublens.errors import InputError

_KIND = "(?:prob|probability|post|posterior|imp|importance|sample|nested|norm|normali[sz]ed)?"
_WEIGHT = f"(?:{_KIND}(?:weights?|wts?|wgts?|w){_KIND}|mult|multiplicity)"
_LINEAR, _LOGARITHMIC = re.compile(_WEIGHT), re.compile(f"(log10|loge?|ln){_WEIGHT}")
# Each may as well be a parameter, or the posterior's density, by which a Markov chain must not be weighted again.
_DOUBTFUL = re.compile(
    r"(sample|post|posterior|norm|normali[sz]ed)?(p|probs?|probability|probabilities|post|posterior)(mass)?"
    r"|w|importance|counts?|freq|frequency|n?repeats|.*weight.*"
)
# The rounding of printed weights leaves their sum this near to 1; and nearer than a parameter's would come by chance.
_ROUGHLY, _EXACTLY = 1e-2, 1e-5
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


def _is_named_as_weights(name: str) -> bool:
    return _plain(name) != "w" and bool(_LINEAR.fullmatch(_plain(name)) or _LOGARITHMIC.fullmatch(_plain(name)))


def _is_a_density(values: np.ndarray, others: list[np.ndarray]) -> bool:
    """Whether another column is its ln L or its χ². Samples of the prior are weighted by that, and a chain is not."""
    kept = np.flatnonzero(values > 1e-3 * values.max())[:1000]
    logarithms = np.log(values[kept])
    offsets = (logarithms - power * other[kept] for other in others for power in (1, -1, -0.5))
    return any(np.ptp(offset) < 0.01 * np.ptp(logarithms) for offset in offsets)


def _known_by_their_values(table: Table, spare: list[str]) -> list[Weights]:
    """A column that sums to 1 holds weights. One that only its name suggests is refused, since it would matter."""
    columns = {name: table.unchecked(table.names.index(name)) for name in spare}
    varying = {name: values for name, values in columns.items() if np.isfinite(values).any()}
    varying = {name: values for name, values in varying.items() if np.nanmax(values) > np.nanmin(values)}
    found, doubtful = [], []
    for name, values in varying.items():
        # PyAutoFit's names, which have points, are those of the model's parts.
        is_suggested = bool(_DOUBTFUL.fullmatch(_plain(name))) and "." not in name and np.nanmin(values) >= 0
        with np.errstate(all="ignore"):
            linear, base = (values, None) if np.nanmin(values) >= 0 else (np.exp(values), np.e)
            is_normalised = abs(np.nansum(linear) - 1) < (_ROUGHLY if is_suggested else _EXACTLY)
            others = [other for key, other in varying.items() if key != name]
            if is_normalised and not _is_a_density(linear, others):
                found.append(Weights(name, base))
            elif is_normalised or (is_suggested and not np.all(np.diff(values) == 1)):
                doubtful.append(name)
    if doubtful and not found:
        raise InputError(
            f"{table.path}: {doubtful[0]} may hold its weights, or else a parameter or the posterior's density;"
            f" {_HOW_TO_SETTLE}"
        )
    return found


def weights_of(table: Table, stated: str | None, stated_logarithms: str | None, spare: list[str]) -> Weights | None:
    """None if all rows count alike. Unless one is stated, only a `spare` column is taken for weights."""
    if stated_logarithms:
        return Weights(stated_logarithms, _as_its_name_says(stated_logarithms).base or np.e)
    if stated:
        return None if stated.lower() == "none" and stated not in table else _as_its_name_says(stated)
    found = [_as_its_name_says(name) for name in spare if _is_named_as_weights(name)]
    if not (found := found or _known_by_their_values(table, spare)):
        if telling := [name for name in spare if _plain(name) in _OF_NESTED_SAMPLING]:
            raise InputError(
                f"{table.path}: its {telling[0]} shows it to be a nested sampler's points; {_HOW_TO_SETTLE}"
            )
        return None
    if plainest := [each for each in found if each.name.lower() in ("weight", "weights")]:
        return plainest[0]
    first, *others = (_normalised(each.logarithms(table)) for each in found)
    if any(abs(other - first).sum() > 0.01 for other in others):
        names = " and ".join(each.name for each in found)
        raise InputError(f"{table.path}: {names} may be its weights, and they differ; {_HOW_TO_SETTLE}")
    return found[0]
