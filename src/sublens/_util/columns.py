"""Tables of numbers in text files: CSV as spreadsheets save it, and GetDist's chains."""

import csv
import io
import re
from collections.abc import Callable
from itertools import zip_longest
from pathlib import Path

import numpy as np

from sublens._util.tables import Table
from sublens._util.text import encoding_of, read_text
from sublens.errors import InputError

_NUMBER = re.compile(
    r"[-+]?((\d+[.,]?\d*|[.,]\d+)([ed][-+]?\d+)?|\d?\.\d{3,}[-+]\d{3}|nan|inf|infinity)", re.IGNORECASE
)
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
    wide = [heading for heading in headings if heading and len(heading) >= width - 1]
    if (labels := next((k for k, heading in enumerate(wide) if heading[0] == "labels"), 0)) > 0:
        # anesthetic writes the names, their labels, and then the names of its index, which holds the weights.
        return [
            name or below for name, below in zip_longest(wide[labels - 1], (*wide[labels + 1 :], [])[0], fillvalue="")
        ]
    if len(wide) > 1 and 2 * sum(bool(_UNIT.fullmatch(field)) for field in wide[-1]) > len(wide[-1]):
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


def roots_of(path: Path) -> list[str]:
    """The names that a sampler may have been given for the run that wrote this file."""
    endings = (r"\.[^.]*", r"[_.]\d+(\.[^.]*)?", r"_equal_weights\.txt|post_equal_weights\.dat")
    return list(dict.fromkeys([path.name, *(re.sub(f"({ending})$", "", path.name) for ending in endings)]))


def listed_names(path: Path) -> list[str] | None:
    """The parameters in `root.paramnames`, beside `root.txt`, `root_1.txt` or the like."""
    for root in roots_of(path):
        if (names := path.with_name(f"{root}.paramnames")).is_file():
            lines = [line for line in read_text(names).splitlines() if line.strip() and not _is_comment(line)]
            return [line.split()[0].rstrip("*") for line in lines]
    return None


def _own_or_getdists(table: "Columns") -> list[str]:
    listed = listed_names(table.path)
    if names := table.own_names(listed) or (listed and ["weight", "minus_log_posterior", *listed]):
        return names
    raise InputError(f"{table.path}: has no line of column names")


class Columns(Table):
    """The columns of one file, by name. Titles, comments and empty rows are passed over.

    `names_of` is given the table once its rows and its `heading` have been read.
    """

    def __init__(self, path: Path, names_of: Callable[["Columns"], list[str]] = _own_or_getdists) -> None:
        import pandas as pd  # Jobs that read no table do without it.

        lines = read_text(path).split("\n")
        begin, self._separator = _layout(path, lines)
        self.heading = [line for line in lines[:begin] if line.strip(" \t,;")]
        kept = [k for k in range(begin, len(lines)) if lines[k].strip(" \t,;") and not _is_comment(lines[k])]
        decimal = "," if self._separator != "," and any("," in lines[k] for k in kept[:100]) else "."
        text, separator = io.StringIO("\n".join(lines[k] for k in kept)), self._separator or r"\s+"
        try:
            cells = pd.read_csv(
                text, sep=separator, header=None, decimal=decimal, skipinitialspace=True, low_memory=False
            )
        except pd.errors.ParserError as error:
            counts = [len(_fields(lines[k], self._separator)) for k in kept]
            longer = next((k for k, count in zip(kept, counts, strict=True) if count > counts[0]), None)
            cause = str(error).strip() if longer is None else f"line {longer + 1} is longer than line {begin + 1}"
            raise InputError(f"{path}: its rows differ in length ({cause})") from None
        super().__init__(path, cells, np.array(kept) + 1, "line", decimal=decimal)
        self.set_names(names_of(self))

    def own_names(self, listed: list[str] | None) -> list[str] | None:
        """Those of its heading. If names are `listed` elsewhere, a comment must show that it is not just a remark."""
        headings = []
        for line in self.heading:
            fields = _fields(line.lstrip("# \t"), self._separator)
            if len(fields) == 1 and _is_comment(line):
                fields = fields[0].split()
            fields = [field.rstrip(",") for field in fields]
            is_remark = any(field == "=" or field.endswith(":") or _NUMBER.fullmatch(field) for field in fields)
            if listed:
                is_remark |= len(fields) != self.width or not {*listed, "weight", "weights"} & set(fields)
            if not (is_remark and _is_comment(line)):
                headings.append(fields)
        return _column_names(headings, self.width)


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
