"""Another code's posterior, from one file or several: its weights, and the rows that count."""

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from sublens._util import array_files
from sublens._util.file_kinds import kind_of, split_extension
from sublens._util.tables import Table
from sublens._util.validation import FileName, Settings
from sublens.errors import InputError
from sublens.exchange._array_chains import read_array_chain
from sublens.exchange._text_chains import Layout, read_text_chain
from sublens.exchange._weights import weights_of

log = logging.getLogger(__name__)

# Of the largest weight. A nested sampler's first rows are draws from the prior, which may be no lens at all.
_NEGLIGIBLE = 1e-12
# With fewer effective samples, each end of a 95 % interval rests on two or three.
_FEW_SAMPLES = 100


class ChainFiles(Settings):
    """The keys of a lens file that describe a chain."""

    chain: tuple[FileName, ...] = ()
    columns: tuple[str, ...] = Field(default=(), description="names, for a file that has none")
    chain_layout: Layout | None = Field(default=None, description="of text with a weight, a likelihood and no heading")
    weights: str | None = Field(default=None, description="a column, or none")
    log_weights: str | None = Field(default=None, description="a column")
    burn_in: float | None = Field(default=None, ge=0, description="steps to drop from each file, or a share of them")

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


def read_table(name: str, settings: ChainFiles, folder: Path, *, is_qlens_model: bool = False) -> Table:
    """One file, without its burn-in."""
    file, part = split_extension(name)
    if kind_of(path := folder / file) in array_files.KINDS:
        table, walkers = read_array_chain(path, part, settings.columns)
    else:
        table = read_text_chain(folder / name, settings.columns, settings.chain_layout, is_qlens_model=is_qlens_model)
        walkers = 1
    steps, burn_in = len(table) // walkers, settings.burn_in or 0
    dropped = int(burn_in * steps if burn_in < 1 else burn_in)
    if dropped >= steps:
        raise InputError(f"burn_in: {dropped} would leave nothing of the {steps} steps in {path}")
    if walkers > 1 and settings.burn_in is None:
        log.warning(
            "%s has %d steps of %d walkers, and all are used; set burn_in, to 0 if none is", file, steps, walkers
        )
    elif dropped:
        log.info("%s: the first %d of %d steps are dropped", file, dropped, steps)
    return table.rows(np.s_[dropped * walkers :])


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

    @classmethod
    def read(cls, settings: ChainFiles, folder: Path, used: set[str], *, is_qlens_model: bool) -> Self:
        tables = [read_table(name, settings, folder, is_qlens_model=is_qlens_model) for name in settings.chain]
        found = [weights_of(table, settings.weights, settings.log_weights, used) for table in tables]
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
        return cls(tables, weights, counts, weighted_by, tuple(sorted(used)))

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

    def effective_samples(self) -> float:
        """Kish's (Σw)²/Σw², with equal rows taken as one. It allows for no other correlation between rows."""
        rows = np.column_stack([np.zeros(self.weights.size), *(self[name] for name in self.used)])
        weights = np.bincount(
            np.unique(rows, axis=0, return_inverse=True)[1].ravel(), self.weights / self.weights.max()
        )
        return float(weights.sum() ** 2 / (weights @ weights))

    def summary(self) -> dict[str, Any]:
        """With a warning, if it can give no interval."""
        effective = self.effective_samples()
        if not self.used:
            log.warning("the model names no column of the chain, so every sample is the same lens")
        elif effective < _FEW_SAMPLES:
            log.warning("the chain's effective sample size is only %.3g, so its intervals cannot be trusted", effective)
        return {"samples": self.all_weights.size, "weights": self.weighted_by, "effective_samples": effective}
