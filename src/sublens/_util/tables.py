"""Columns of numbers by name, which can say where in its file a bad one lies."""

import copy
from pathlib import Path
from typing import Any, Self

import numpy as np

from sublens.errors import InputError

# Fortran writes 1.0D-03, and drops the letter from an exponent of three digits.
_FORTRAN_EXPONENT = r"(?<=[\d.])(?:[dD](?=[-+]?\d+$)|(?<=\d\d\d)(?=[-+]\d{3}$))"


class Table:
    """`cells` is a DataFrame whose columns are numbered. `numbers` are those of its rows, in units of `counted_in`."""

    def __init__(self, path: Path, cells: Any, numbers: np.ndarray, counted_in: str, *, decimal: str = ".") -> None:
        self.path, self.names = path, list[str]()
        self._cells, self._numbers, self._counted_in, self._decimal = cells, numbers, counted_in, decimal

    @property
    def width(self) -> int:
        """Without any empty columns at the end."""
        return int(np.flatnonzero(self._cells.notna().any()).max(initial=-1)) + 1

    def set_names(self, names: list[str]) -> None:
        if len([name for name in names if name]) > self._cells.shape[1] or len(names) < self.width:
            raise InputError(f"{self.path}: has {len(names)} column names for {self.width} columns")
        self.names = names[: self._cells.shape[1]]

    def rows(self, which: np.ndarray | slice) -> Self:
        some = copy.copy(self)
        some._cells, some._numbers = self._cells.iloc[which], self._numbers[which]
        return some

    def where(self, row: int) -> str:
        return f"{self.path}: {self._counted_in} {self._numbers[row]}"

    def place_of(self, name: str) -> int:
        # Case matters only where it tells two columns apart.
        places = [k for k, own in enumerate(self.names) if own == name]
        places = places or [k for k, own in enumerate(self.names) if own.lower() == name.lower()]
        if len(places) != 1:
            problem = "more than one column" if places else "no column"
            known = ", ".join(filter(None, self.names))
            raise InputError(f"{self.path}: has {problem} called {name!r}; its columns are {known}")
        return places[0]

    def unchecked(self, place: int) -> np.ndarray:
        """NaN stands for whatever is no number."""
        import pandas as pd

        column = self._cells[place]
        if not pd.api.types.is_numeric_dtype(column):
            text = column.astype(str).str.strip().str.replace("−", "-").str.replace(self._decimal, ".")
            column = pd.to_numeric(text.str.replace(_FORTRAN_EXPONENT, "e", regex=True), errors="coerce")
        return column.to_numpy(float)

    def column(self, name: str, *, is_a_logarithm: bool = False) -> np.ndarray:
        """Finite numbers, or −∞ too for logarithms."""
        values = self.unchecked(place := self.place_of(name))
        if (bad := np.flatnonzero(~(np.isfinite(values) | (is_a_logarithm & (values < 0))))).size:
            cell = self._cells[place].iloc[bad[:1]]
            found = "nothing" if cell.isna().all() else repr(str(cell.iloc[0]))
            raise InputError(f"{self.where(bad[0])}: {name} must be a number (got {found})")
        return values

    def __getitem__(self, name: str) -> np.ndarray:
        return self.column(name)

    def __contains__(self, name: object) -> bool:
        return str(name).lower() in map(str.lower, self.names)

    def require(self, is_sound: np.ndarray, rule: str) -> None:
        """Names the first row that breaks it."""
        if not is_sound.all():
            raise InputError(f"{self.where(int(is_sound.argmin()))}: {rule}")

    def positive(self, name: str) -> np.ndarray:
        self.require((values := self[name]) > 0, f"{name} must be above 0")
        return values

    def __len__(self) -> int:
        return len(self._cells)
