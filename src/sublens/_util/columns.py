"""Tables of numbers in text files: CSV as spreadsheets save it, and GetDist's chains."""

import csv
import io
import re
from pathlib import Path

import numpy as np

from sublens._util.text import encoding_of, read_text
from sublens.errors import InputError

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?|nan|[-+]?inf", re.IGNORECASE)
_HEAD_CHARACTERS = 200_000
_SPREADSHEET_ERROR = re.compile(r"#(N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)")
# Only what could be no parameter's name: anything in brackets, a dash, or a unit's word.
_UNIT = re.compile(
    r"\[.*\]|\(.*\)|[-–—1\"″°]?|arcsecs?|mas|deg(rees?)?|rad(ians?)?|[kM]?pc|M_?(sun|☉)|none", re.IGNORECASE
)


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith("#") and not _SPREADSHEET_ERROR.match(line.lstrip())


def _column_names(headings: list[list[str]], width: int) -> list[str] | None:
    """The last heading that is as wide as the rows, unless it holds the units of the one above it."""
    wide = [heading for heading in headings if len(heading) >= width - 1]
    if len(wide) > 1 and all(_UNIT.fullmatch(field) for field in wide[-1]):
        wide.pop()
    return wide[-1] if wide else None


def _fields(line: str, separator: str | None) -> list[str]:
    if separator is None:
        return line.split()
    return [field.strip() for field in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]


def _first_row(lines: list[str]) -> tuple[int, str | None] | None:
    """The first line that is mostly numbers, and what separates them. None stands for white space."""
    for index, line in enumerate(lines[:1000]):
        for separator in (";", "\t", ",", None):
            fields = [field for field in _fields(line, separator) if field]
            numbers = sum(bool(_NUMBER.fullmatch(field)) for field in fields)
            if not _is_comment(line) and numbers >= 2 and 2 * numbers > len(fields):
                return index, separator
    return None


def _with_spoilt_rows(lines: list[str], begin: int, separator: str | None) -> int:
    """Where the rows start. One with a bad cell, just under the names, must not be taken for the names."""
    width = len(_fields(lines[begin], separator))
    for index in range(begin - 1, -1, -1):
        if len(fields := _fields(lines[index], separator)) != width or _is_comment(lines[index]):
            break
        if not any(_NUMBER.fullmatch(field) for field in fields):
            return index + 1
    return begin


def _layout(path: Path, lines: list[str]) -> tuple[int, str | None]:
    """The first row's line, and the separator."""
    if (found := _first_row(lines)) is None:
        raise InputError(f"{path}: holds no rows of numbers")
    return _with_spoilt_rows(lines, *found), found[1]


def _getdist_names(path: Path) -> list[str] | None:
    """From `root.paramnames`, beside `root.txt` or `root_1.txt`."""
    for root in (path.stem, re.sub(r"[_.]\d+$", "", path.stem)):
        if (names := path.with_name(f"{root}.paramnames")).exists():
            listed = [line.split()[0].rstrip("*") for line in read_text(names).splitlines() if line.strip()]
            return ["weight", "minus_log_posterior", *listed]
    return None


class Columns:
    """The columns of one file, by name. Titles, comments and empty rows are passed over."""

    def __init__(self, path: Path) -> None:
        import pandas as pd  # Jobs that read no table do without it.

        self.path, lines = path, read_text(path).split("\n")
        begin, separator = _layout(path, lines)
        headings = [_fields(line.lstrip("# "), separator) for line in lines[:begin] if line.strip(" \t,;")]
        width = len(_fields(lines[begin], separator))
        names = _getdist_names(path) or _column_names(headings, width)
        if names is None:
            raise InputError(f"{path}: has no line of column names, and no {path.stem}.paramnames beside it")
        kept = [k for k in range(begin, len(lines)) if lines[k].strip(" \t,;") and not _is_comment(lines[k])]
        self._line_numbers = np.array(kept) + 1
        self._decimal_comma = separator != "," and any("," in lines[k] for k in kept[:100])
        text = io.StringIO("\n".join(lines[k] for k in kept))
        try:
            decimal = "," if self._decimal_comma else "."
            self._table = pd.read_csv(
                text, sep=separator or r"\s+", header=None, decimal=decimal, skipinitialspace=True, low_memory=False
            )
        except pd.errors.ParserError as error:
            raise InputError(f"{path}: its rows differ in length ({str(error).strip()})") from None
        self._table = self._table.loc[:, (self._table.columns < len(names)) | self._table.notna().any()]
        if len([name for name in names if name]) > self._table.shape[1] or len(names) < self._table.shape[1]:
            raise InputError(f"{path}: has {len(names)} column names for {self._table.shape[1]} columns")
        self.names = names

    def __getitem__(self, name: str) -> np.ndarray:
        import pandas as pd

        # Case matters only where it tells two columns apart.
        places = [k for k, own in enumerate(self.names) if own == name]
        places = places or [k for k, own in enumerate(self.names) if own.lower() == name.lower()]
        if len(places) != 1:
            problem = "more than one column" if places else "no column"
            raise InputError(f"{self.path}: has {problem} called {name!r}; its columns are {', '.join(self.names)}")
        column = self._table[places[0]]
        if not pd.api.types.is_numeric_dtype(column):
            text = column.astype(str).str.strip().str.replace("−", "-")
            values = pd.to_numeric(text.str.replace(",", ".") if self._decimal_comma else text, errors="coerce")
        else:
            values = column
        if (bad := np.flatnonzero(~np.isfinite(values.to_numpy(float)))).size:
            found = "nothing" if pd.isna(column.iloc[bad[0]]) else repr(str(column.iloc[bad[0]]))
            raise InputError(f"{self.path}: line {self._line_numbers[bad[0]]}: {name} must be a number (got {found})")
        return values.to_numpy(float)

    def __contains__(self, name: str) -> bool:
        return name.lower() in map(str.lower, self.names)

    def require(self, is_sound: np.ndarray, rule: str) -> None:
        """Names the first row that breaks it."""
        if not is_sound.all():
            raise InputError(f"{self.path}: line {self._line_numbers[is_sound.argmin()]}: {rule}")

    def positive(self, name: str) -> np.ndarray:
        self.require((values := self[name]) > 0, f"{name} must be above 0")
        return values

    def __len__(self) -> int:
        return len(self._table)


class LongTable:
    """One that may have too many rows to hold as text. Its reader makes sense of the heading."""

    def __init__(self, path: Path) -> None:
        self.path, lines = path, read_text(path, _HEAD_CHARACTERS).split("\n")
        begin, self._separator = _layout(path, lines)
        self.heading = lines[:begin]
        # A row that begins with a spreadsheet's error, such as #N/A, is passed over as a comment is.
        first_row = next(row for line in lines[begin:] if (row := line.partition("#")[0]).strip(" \t\r,;"))
        self.width = max(place + 1 for place, field in enumerate(_fields(first_row, self._separator)) if field)
        self._decimal = "," if self._separator != "," and "," in "".join(lines[begin : begin + 100]) else "."

    def fields_of(self, line: str) -> list[str]:
        """Of a line of the heading."""
        return _fields(line.lstrip("# \t").rstrip(" \t,;"), self._separator)

    def columns(self, places: list[int], *, labels: list[int]) -> list[np.ndarray]:
        """An empty cell is NaN. Those places that are `labels` may hold names, which get one numbering between them.

        The other columns may hold anything.
        """
        import pandas as pd

        try:
            table = pd.read_csv(
                self.path,
                encoding=encoding_of(self.path),
                sep=self._separator or r"\s+",
                decimal=self._decimal,
                skiprows=len(self.heading),
                header=None,
                comment="#",
                skipinitialspace=True,
                dtype={place: float for place in places if place not in labels},
            )
        except pd.errors.ParserError as error:
            raise InputError(f"{self.path}: its rows differ in length ({str(error).strip()})") from None
        except ValueError as error:
            raise InputError(f"{self.path}: its rows must hold only numbers ({error})") from None
        if labels and not all(pd.api.types.is_numeric_dtype(table[place]) for place in labels):
            numbers, _ = pd.factorize(pd.concat([table[place].astype("string").str.strip() for place in labels]))
            table[labels] = np.where(numbers < 0, np.nan, numbers).reshape(len(labels), -1).T
        return [table[place].to_numpy() for place in places]
