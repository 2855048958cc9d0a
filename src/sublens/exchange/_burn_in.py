"""Which rows of a Markov chain come after its burn-in."""

import logging
import re
from dataclasses import dataclass
from typing import Self

import numpy as np

from sublens._util.tables import Table
from sublens.errors import InputError

log = logging.getLogger(__name__)

_WALKER = re.compile(r"(walker|chain)(id|index|no|number)?")
_LN_POSTERIOR = re.compile(r"(log|ln)(p|probs?|probability|post|posterior)|lp")
_HOW_TO_SETTLE = "set burn_in, to 0 if every row is to be used"
_FEWEST_STEPS, _FEWEST_ROWS, _FEWEST_WALKERS, _MOST_WALKERS = 8, 200, 6, 5000
# A long chain is judged by so many of its rows, in so many batches of steps.
_ENOUGH_ROWS, _BATCHES = 200_000, 200
# In the posterior's σ: how far the median or a quartile may move from one half of the kept steps to the other.
_SETTLED = 0.75
# In the same unit: how far from the rest the first rows of a single series must lie, to be taken for a burn-in.
_ASTRAY = 2.0
# A walker whose ln P never comes this near to the others' median is stuck where the posterior has no weight.
_STUCK = 20.0


def _named(pattern: re.Pattern[str], spare: list[str]) -> str | None:
    return next((name for name in spare if pattern.fullmatch(re.sub(r"[\W_]", "", name.lower()))), None)


def _lag_of_repeats(values: np.ndarray) -> int:
    """How many rows later a walker that has refused a move is found again, or 0 if few rows are repeated."""
    order = np.lexsort(values[:_ENOUGH_ROWS].T)
    lags = np.bincount(np.diff(order)[(np.diff(values[order], axis=0) == 0).all(axis=1)], minlength=1)
    return int(lags.argmax()) if lags.max() > 0.1 * order.size else 0


def _walkers_end_to_end(values: np.ndarray) -> int:
    """How many follow one another, going by the leaps from each one's last step back to the next one's start."""
    leaps = abs(np.diff(values / values.std(axis=0), axis=0)).max(axis=1)
    is_long = leaps > np.quantile(leaps, 0.9)
    for walkers in range(min(_MOST_WALKERS, len(values) // _FEWEST_STEPS), _FEWEST_WALKERS - 1, -1):
        steps, remainder = divmod(len(values), walkers)
        if not remainder and is_long[steps - 1 :: steps].mean() > 0.8:
            return walkers
    return 1


def _standardised(values: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """In the σ of the `reference` rows, which stray walkers do not widen."""
    low, median, high = np.quantile(reference, [0.16, 0.5, 0.84], axis=0)
    return (values - median) / np.where(high > low, (high - low) / 2, np.inf)


def _end_of_the_transient(values: np.ndarray, steps: np.ndarray) -> int:
    """White's (1997) rule: the step from which on the means have the least marginal standard error.

    The means are those of each parameter and of its distance from the median, since walkers that start in a small
    ball at the right place need time to spread. The last quarter of the steps is always kept.
    """
    count = int(steps.max()) + 1
    batches = steps // (length := -(-count // _BATCHES))
    scores = _standardised(values, values[steps >= 3 * count // 4])
    sizes = np.bincount(batches).clip(1)
    means = np.array([np.bincount(batches, score) / sizes for score in (*scores.T, *abs(scores.T))])
    errors = [means[:, cut:].var(axis=1).sum() / (sizes.size - cut) for cut in range(3 * sizes.size // 4 + 1)]
    return length * int(np.argmin(errors))


def _begins_astray(first: np.ndarray, rest: np.ndarray) -> bool:
    """Whether enough rows to move an interval lie far to one side, or twice as far all round.

    One wild row, however far, does not count.
    """
    if len(first) < 0.01 * len(rest) or np.unique(rest[:, 0]).size < _FEWEST_ROWS // 10:
        return False
    scores = _standardised(first, rest).clip(-5 * _ASTRAY, 5 * _ASTRAY)
    return bool(max(abs(scores.mean(axis=0)).max(), abs(scores).mean(axis=0).max() / 2) > _ASTRAY)


def _drift(values: np.ndarray, steps: np.ndarray) -> float:
    """The most that a median or a quartile moves from the first half of the steps to the second, in σ."""
    is_late = steps > np.median(steps)
    scores = _standardised(values, values[is_late])
    early, late = (np.quantile(scores[half], [0.25, 0.5, 0.75], axis=0) for half in (~is_late, is_late))
    return float(abs(early - late).max())


@dataclass(frozen=True, eq=False)
class Walk:
    """One file's rows, as the steps of its walkers."""

    table: Table
    values: np.ndarray
    """Those of the model's columns that vary."""
    spare: list[str]
    walkers: np.ndarray
    """Each row's, from 0."""
    steps: np.ndarray
    """Each row's, from 0."""
    rows_a_step: int
    """In which a stated burn-in is counted: 1, unless the file has an axis of walkers."""
    repeats: bool
    """Whether it shows refused moves, as only a Markov chain does."""

    @classmethod
    def of(cls, table: Table, places: list[int], spare: list[str], stored_walkers: int, *, has_counts: bool) -> Self:
        """A flat table may name each row's walker, or have them step by step, or one after another."""
        import pandas as pd

        # A cell that is no number is named later, if its row is kept.
        values = pd.DataFrame({place: table.unchecked(place) for place in places}).replace([np.inf, -np.inf], np.nan)
        values = values.loc[:, values.max() > values.min()].ffill().bfill().to_numpy()
        rows, is_flat = np.arange(len(table)), stored_walkers == 1 and values.size and len(table) >= _FEWEST_ROWS
        lag = _lag_of_repeats(values) if is_flat else 0
        if not is_flat or lag > 1:
            walkers = rows % max(stored_walkers, lag)
        elif (name := _named(_WALKER, spare)) and (labels := pd.factorize(table.text(name))[0]).max() < rows.size // 20:
            walkers = labels
        else:
            walkers = rows * _walkers_end_to_end(values) // rows.size
        steps = pd.Series(walkers).groupby(walkers).cumcount().to_numpy()
        return cls(table, values, spare, walkers, steps, stored_walkers, has_counts or lag > 0)

    def rows_after(self, burn_in: float) -> np.ndarray:
        """A mask. `burn_in` is a number of steps, or below 1 a share of each walker's."""
        if burn_in < 1:
            return self.steps >= (burn_in * np.bincount(self.walkers)).astype(int)[self.walkers]
        if burn_in >= (steps := len(self.table) // self.rows_a_step):
            raise InputError(f"burn_in: {burn_in:.0f} would leave nothing of the {steps} steps in {self.table.path}")
        return np.arange(len(self.table)) >= burn_in * self.rows_a_step

    def settled_rows(self) -> np.ndarray:
        """A mask, for a chain whose burn-in is not stated."""
        everything, count, has_walkers = np.ones(len(self.table), bool), self.steps.max() + 1, self.walkers.any()
        if not self.values.size or not (has_walkers or self._may_be_one_walk()):
            return everything
        path = self.table.path
        if count < _FEWEST_STEPS:
            raise InputError(f"{path}: its {count} steps are too few to show where burn-in ends; {_HOW_TO_SETTLE}")
        some = np.random.default_rng(0).random(everything.size) < _ENOUGH_ROWS / everything.size
        values, steps = self.values[some], self.steps[some]
        is_kept = steps >= (burn_in := _end_of_the_transient(values, steps))
        if not has_walkers:
            if not _begins_astray(values[~is_kept], values[is_kept]):
                return everything
            if not (self.repeats or self._climbs(burn_in)):
                raise InputError(
                    f"{path}: its first {burn_in} rows lie far from the rest, and may be a burn-in or another mode;"
                    f" {_HOW_TO_SETTLE}"
                )
        # If the rule drops nearly all that it may, it has found no end, and the whole chain is judged.
        judged = is_kept if burn_in < 0.72 * count else np.s_[:]
        if (drift := _drift(values[judged], steps[judged])) > _SETTLED:
            raise InputError(
                f"{path}: it has not settled, and drifts by {drift:.1f} sigma in its {count} steps;"
                f" run it for longer, or {_HOW_TO_SETTLE}"
            )
        log.info("%s: the first %d of its %d steps are dropped as burn-in", path.name, burn_in, count)
        return self._without_stuck_walkers(self.steps >= burn_in)

    def _may_be_one_walk(self) -> bool:
        """A nested sampler's draws of equal weight may be in the order of their likelihood, with the farthest first."""
        if len(self.table) < _FEWEST_ROWS:
            return False
        names = [name for name in self.spare if re.search(r"^(ln|log)_?l|like|chi|minus_", name.lower())]
        changes = (np.diff(self.table.unchecked(self.table.names.index(name))) for name in names)
        return not any(change.any() and (change.min() >= 0 or change.max() <= 0) for change in changes)

    def _ln_posterior(self) -> np.ndarray | None:
        if not (name := _named(_LN_POSTERIOR, self.spare)):
            return None
        return np.nan_to_num(self.table.unchecked(self.table.names.index(name)), nan=-1e300, neginf=-1e300)

    def _climbs(self, burn_in: int) -> bool:
        """Whether its ln P shows that it starts outside the posterior."""
        values = self._ln_posterior()
        return values is not None and np.quantile(values[:burn_in], 0.1) < np.median(values[burn_in:]) - _STUCK

    def _without_stuck_walkers(self, kept: np.ndarray) -> np.ndarray:
        if (ln_posterior := self._ln_posterior()) is None:
            return kept
        best = np.full(self.walkers.max() + 1, -np.inf)
        np.maximum.at(best, self.walkers[kept], ln_posterior[kept])
        if (is_stuck := best < np.median(ln_posterior[kept]) - _STUCK).any():
            log.info(
                "%s: %d walkers never reached the posterior, and are dropped", self.table.path.name, is_stuck.sum()
            )
        return kept & ~is_stuck[self.walkers]
