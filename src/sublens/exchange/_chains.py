"""Another code's posterior, from one file or several: its weights, and the rows that count."""

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from sublens._util import array_files
from sublens._util.file_kinds import kind_of, split_extension
from sublens._util.tables import Table
from sublens._util.validation import FileName, Settings
from sublens.errors import InputError
from sublens.exchange._array_chains import read_array_chain
from sublens.exchange._burn_in import Walk
from sublens.exchange._text_chains import Layout, read_text_chain
from sublens.exchange._weights import Weights, weights_of

log = logging.getLogger(__name__)

# Of the largest weight. A nested sampler's first rows are draws from the prior, which may be no lens at all.
_NEGLIGIBLE = 1e-12
# With fewer effective samples, each end of a 95 % interval rests on two or three.
_FEW_SAMPLES = 100
MOST_MEASURED = 100_000
"""So many draws fix each end of a 95 % interval to 0.01σ."""


class ChainFiles(Settings):
    """The keys of a lens file that describe another code's posterior.

    Args:
        chain: A file of samples, or a list of them.
        columns: The columns' names, in order, for a file that has none. For text they may be those of the parameters
            alone. A file's own line of names takes precedence over a `.paramnames`.
        chain_layout: `getdist` (weight, −ln P, parameters) or `qlens` (weight, parameters, χ²). By default it follows
            from the file's name and from which column behaves as a likelihood. If that leaves a doubt, the file is
            refused.
        weights, log_weights: The column of weights, or of their natural logarithms. By default it is found. `weights:
            none` counts all rows alike.
        burn_in: The steps to drop from each file, or below 1 a fraction of each walker's steps. In a flat table a step
            is a row. By default it is found, and 0 keeps every row.
    """

    chain: tuple[FileName, ...] = ()
    columns: tuple[str, ...] = ()
    chain_layout: Layout | None = None
    weights: str | None = None
    log_weights: str | None = None
    burn_in: float | None = Field(default=None, ge=0)

    @field_validator("chain", mode="before")
    @classmethod
    def _one_or_many(cls, given: Any) -> Any:
        return (given,) if isinstance(given, str) else given

    @field_validator("chain_layout", mode="before")
    @classmethod
    def _in_any_case(cls, given: Any) -> Any:
        return given.lower() if isinstance(given, str) else given

    @field_validator("burn_in")
    @classmethod
    def _is_a_count_or_a_share(cls, given: float | None) -> float | None:
        if given and given > 1 and not given.is_integer():
            raise ValueError("give a whole number of steps, or a share below 1")
        return given

    @model_validator(mode="after")
    def _has_one_kind_of_weights(self) -> Self:
        if self.weights and self.log_weights:
            raise ValueError("give weights or log_weights, and not both")
        return self


def _table_and_walkers(name: str, settings: ChainFiles, folder: Path, *, is_qlens_model: bool) -> tuple[Table, int]:
    file, part = split_extension(name)
    if kind_of(path := folder / file) in array_files.KINDS:
        return read_array_chain(path, part, settings.columns)
    return read_text_chain(folder / name, settings.columns, settings.chain_layout, is_qlens_model=is_qlens_model), 1


def read_table(name: str, settings: ChainFiles, folder: Path) -> Table:
    """Every row of one file."""
    return _table_and_walkers(name, settings, folder, is_qlens_model=False)[0]


class _File(NamedTuple):
    table: Table
    """Without its burn-in."""
    weights: Weights | None
    rows_dropped: int


def _read_file(name: str, settings: ChainFiles, folder: Path, used: set[str], *, is_qlens_model: bool) -> _File:
    table, walkers = _table_and_walkers(name, settings, folder, is_qlens_model=is_qlens_model)
    places = [table.place_of(column) for column in sorted(used)]
    spare = [column for place, column in enumerate(table.names) if column and place not in places]
    # Walkers' steps all count alike, so a `prob` that is stored beside them is the posterior's density.
    weights = weights_of(table, settings.weights, settings.log_weights, spare if walkers == 1 else [])
    counts = table.unchecked(table.place_of(weights.name)) if weights and not weights.base else None
    is_weighted = bool(weights) and (counts is None or (np.ptp(counts) > 0 and np.any(counts % 1)))
    if is_weighted and settings.burn_in is None:
        # Such weights are those of nested or importance sampling, whose rows are not the steps of a walk.
        return _File(table, weights, 0)
    walk = Walk.of(table, places, spare, walkers, has_counts=counts is not None and bool(np.ptp(counts) > 0))
    kept = table.rows(walk.settled_rows() if settings.burn_in is None else walk.rows_after(settings.burn_in))
    return _File(kept, weights, len(table) - len(kept))


@dataclass(frozen=True, eq=False)
class Chain:
    tables: list[Table]
    """With only the rows that count."""
    all_weights: np.ndarray
    """Of every row after the burn-in."""
    counts: np.ndarray
    """For each of those, whether it has any weight to speak of."""
    weighted_by: str | None
    used: tuple[str, ...]
    """The columns that the model names."""
    burn_in_rows: int

    @classmethod
    def read(cls, settings: ChainFiles, folder: Path, used: set[str], *, is_qlens_model: bool) -> Self:
        if not used:
            raise InputError(
                f"{settings.chain[0]}: the model names none of its columns, so every sample would be the same lens;"
                " put a column's name in place of each number that was fitted"
            )
        files = [_read_file(name, settings, folder, used, is_qlens_model=is_qlens_model) for name in settings.chain]
        tables, found = [file.table for file in files], [file.weights for file in files]
        if any(found) and not all(found):
            weighted = next(each for each in found if each)
            raise InputError(
                f"{tables[found.index(None)].path}: has no column called {weighted.name!r}, and so no weights, though"
                f" {tables[found.index(weighted)].path.name} has; give files of one kind"
            )
        logarithms = np.concatenate(
            [
                each.logarithms(table) if each else np.zeros(len(table))
                for each, table in zip(found, tables, strict=True)
            ]
        )
        weighted_by = ", ".join(dict.fromkeys(str(each) for each in found if each)) or None
        if np.isinf(largest := logarithms.max()):
            raise InputError(f"weights: {weighted_by} is 0 in every row")
        weights = np.exp(logarithms - (largest if any(each and each.base for each in found) else 0))
        counts = weights > _NEGLIGIBLE * weights.max()
        own = np.split(counts, np.cumsum([len(table) for table in tables[:-1]], dtype=int))
        tables = [table.rows(each) for table, each in zip(tables, own, strict=True)]
        return cls(tables, weights, counts, weighted_by, tuple(sorted(used)), sum(file.rows_dropped for file in files))

    @property
    def weights(self) -> np.ndarray:
        return self.all_weights[self.counts]

    def __getitem__(self, name: str) -> np.ndarray:
        return np.concatenate([table[name] for table in self.tables])

    def where(self, row: int) -> str:
        """With its values."""
        for table in self.tables:
            if row < len(table):
                break
            row -= len(table)
        return f"{table.where(row)} ({', '.join(f'{name} = {table[name][row]:g}' for name in self.used)})"

    @property
    def is_long(self) -> bool:
        """Whether its intervals come from `draws`, and not from every row."""
        return int(self.counts.sum()) > MOST_MEASURED

    def draws(self) -> tuple[np.ndarray, np.ndarray]:
        """Rows that stand for a long chain, and how often each was drawn.

        One is drawn at random from each equal share of the weight. An even stride could keep to one walker.
        """
        cumulative = np.cumsum(self.weights)
        shares = (np.arange(MOST_MEASURED) + np.random.default_rng(0).random(MOST_MEASURED)) / MOST_MEASURED
        return np.unique(np.searchsorted(cumulative, shares * cumulative[-1]), return_counts=True)

    def effective_samples(self) -> float:
        """Kish's (Σw)²/Σw², with equal rows taken as one. It allows for no other correlation between rows."""
        import pandas as pd

        rows = pd.util.hash_pandas_object(pd.DataFrame({name: self[name] for name in self.used}), index=False)
        weights = np.bincount(pd.factorize(rows)[0], self.weights / self.weights.max())
        return float(weights.sum() ** 2 / (weights @ weights))

    def summary(self) -> dict[str, Any]:
        """With a warning, if it can give no interval."""
        if (effective := self.effective_samples()) < _FEW_SAMPLES:
            log.warning("the chain's effective sample size is only %.3g, so its intervals cannot be trusted", effective)
        return {
            "samples": self.all_weights.size,
            "weights": self.weighted_by,
            "effective_samples": effective,
            "burn_in_rows": self.burn_in_rows,
            "draws": MOST_MEASURED if self.is_long else None,
        }
