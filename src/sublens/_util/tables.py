"""Columns of numbers by name, which can say where in its file a bad one lies."""

import copy
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np

from sublens._util.table_layout import GROUPED
from sublens.errors import InputError

MOST_CELLS = 200_000_000
"""Of one table, which then fills 1.6 GB."""
# Fortran writes 1.0D-03, and drops the letter from an exponent of three digits.
_FORTRAN_EXPONENT = r"(?<=[\d.])(?:[dD](?=[-+]?\d+$)|(?<=\d\d\d)(?=[-+]\d{3}$))"


def check_size(path: Path, cells: int) -> None:
    if cells > MOST_CELLS:
        raise InputError(f"{path}: a table may hold at most {MOST_CELLS:,} numbers; thin it, or drop some columns")


def _folded(name: str) -> str:
    return re.sub(r"\s+", "_", name.lower())


class Table:
    """`cells` is a DataFrame whose columns are numbered. `numbers` are those of its rows, in units of `counted_in`."""

    def __init__(self, path: Path, cells: Any, numbers: np.ndarray, counted_in: str, *, decimal: str = ".") -> None:
        self.path, self.names, self.units = path, list[str](), dict[str, str]()
        self._cells, self._numbers, self._counted_in, self._decimal = cells, numbers, counted_in, decimal

    @classmethod
    def of_arrays(cls, path: Path, columns: dict[str, Any], counted_in: str = "row") -> Self:
        import pandas as pd

        cells = pd.DataFrame(dict(enumerate(columns.values())), copy=False)
        table = cls(path, cells, np.arange(len(cells)) + 1, counted_in)
        table.names = list(columns)
        return table

    @property
    def width(self) -> int:
        """Without any empty columns at the end."""
        return int(np.flatnonzero(self._cells.notna().any()).max(initial=-1)) + 1

    def set_names(self, names: list[str], units: Sequence[str] = ()) -> None:
        if len([name for name in names if name]) > self._cells.shape[1] or len(names) < self.width:
            raise InputError(f"{self.path}: has {len(names)} column names for {self.width} columns")
        self.names = names[: self._cells.shape[1]]
        self.units = dict(zip(self.names, units, strict=False))

    def rows(self, which: np.ndarray | slice) -> Self:
        """`which` is a mask or a slice."""
        if isinstance(which, np.ndarray) and which.all():
            return self
        some = copy.copy(self)
        some._cells, some._numbers = self._cells.iloc[which], self._numbers[which]
        return some

    def where(self, row: int) -> str:
        return f"{self.path}: {self._counted_in} {self._numbers[row]}"

    def place_of(self, name: str) -> int:
        # Case matters only where it tells two columns apart.
        places = [k for k, own in enumerate(self.names) if own == name]
        places = places or [k for k, own in enumerate(self.names) if _folded(own) == _folded(name)]
        if len(places) != 1:
            problem = "more than one column" if places else "no column"
            known = ", ".join(filter(None, self.names))
            raise InputError(f"{self.path}: has {problem} called {name!r}; its columns are {known}")
        return places[0]

    def _with_a_point(self, cell: str) -> str:
        """Beside decimal commas 1.200 may be twelve hundred, so it is no number."""
        cell = cell.strip().replace("−", "-")
        return (
            "" if self._decimal == "," and "." in cell and GROUPED.fullmatch(cell) else cell.replace(self._decimal, ".")
        )

    def unchecked(self, place: int) -> np.ndarray:
        """NaN stands for whatever is no number."""
        import pandas as pd

        column = self._cells[place]
        if not pd.api.types.is_numeric_dtype(column):
            text = column.map(lambda cell: self._with_a_point(cell) if isinstance(cell, str) else str(cell))
            column = pd.to_numeric(text.str.replace(_FORTRAN_EXPONENT, "e", regex=True), errors="coerce")
        return column.to_numpy(float)

    def text(self, name: str) -> np.ndarray:
        """An empty cell is an empty string."""
        return np.char.strip(self._cells[self.place_of(name)].astype("string").fillna("").to_numpy(str))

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
        return _folded(str(name)) in map(_folded, self.names)

    def require(self, is_sound: np.ndarray, rule: str) -> None:
        """Names the first row that breaks it."""
        if not is_sound.all():
            raise InputError(f"{self.where(int(is_sound.argmin()))}: {rule}")

    def __len__(self) -> int:
        return len(self._cells)
