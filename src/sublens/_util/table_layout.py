"""Where a text table's rows begin, what separates their cells, and which line above them names the columns."""

import csv
import re
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path
from typing import Self

from sublens.errors import InputError

HEAD_LINES = 1000
"""The layout is taken from so many."""
_NUMBER = re.compile(
    r"[-+−]?((\d+[.,]?\d*|[.,]\d+)([ed][-+−]?\d+)?|\d?\.\d{3,}[-+]\d{3}|nan|inf|infinity)", re.IGNORECASE
)
GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,\s]\d{3})+([.,]\d+)?")
"""A number that may have its thousands marked, such as 1,200 or 25.000.000."""
_SPREADSHEET_ERROR = re.compile(r"#(N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)")
# Only what could be no parameter's name: anything in brackets, a dash, or a unit's word.
_UNIT = re.compile(
    r"\[.*\]|\(.*\)|[-–—1\"″°]?|arcsecs?|mas|deg(rees?)?|rad(ians?)?|none|km ?/ ?s"
    r"|(h\^?-1 ?)?(1e\d+ ?)?([cp]?[kM]?pc|M_?(sun|sol|☉))( ?/.+)?",
    re.IGNORECASE,
)


def is_comment(line: str) -> bool:
    return (text := line.lstrip()).startswith("#") and not _SPREADSHEET_ERROR.match(text)


def is_row(line: str) -> bool:
    return bool(line.strip(' \t\n,;"')) and not ("#" in line and is_comment(line))


def _fields(line: str, separator: str | None) -> list[str]:
    if separator is None:
        return line.split()
    return [field.strip() for field in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]


def _numbers_in(line: str, separator: str | None) -> list[str]:
    return [
        field
        for field in _fields(line, separator)
        if _NUMBER.fullmatch(field) or (separator and GROUPED.fullmatch(field))
    ]


def _first_row(lines: list[str]) -> tuple[int, str | None] | None:
    """The first line of numbers, and the separator that finds the most of them. None stands for white space."""
    for index, line in enumerate(lines):
        counts = {separator: len(_numbers_in(line, separator)) for separator in (";", "\t", ",", None)}
        separator = max(counts, key=counts.__getitem__)
        fields = [field for field in _fields(line, separator) if field]
        is_a_sentence = separator is None and 2 * counts[None] <= len(fields)
        # These are the names that pandas gives to columns that have none.
        is_a_count = index == 0 and fields == [str(place) for place in range(len(fields))]
        if is_row(line) and counts[separator] >= 2 and not is_a_sentence and not is_a_count:
            return index, separator
    # Only in a table of one column is a lone number a row. Elsewhere it may be a title or a count.
    return next(((index, None) for index, line in enumerate(lines) if _NUMBER.fullmatch(line.strip())), None)


def _with_spoilt_rows(lines: list[str], begin: int, separator: str | None) -> int:
    """Where the rows start. One with a bad cell, just under the names, must not be taken for the names."""
    width = len(_fields(lines[begin], separator))
    for index in range(begin - 1, -1, -1):
        if len(_fields(lines[index], separator)) != width or is_comment(lines[index]):
            break
        if not _numbers_in(lines[index], separator):
            return index + 1
    return begin


@dataclass(frozen=True)
class Layout:
    heading: list[str]
    """Every line above the rows."""
    separator: str | None
    decimal: str
    width: int
    """Without any empty columns at the end."""

    @classmethod
    def of(cls, path: Path, head: list[str]) -> Self:
        lines = [line.rstrip("\n") for line in head]
        try:
            if (found := _first_row(lines)) is None:
                raise InputError(f"{path}: holds no rows of numbers")
            begin, separator = _with_spoilt_rows(lines, *found), found[1]
            rows = [_fields(line.partition(" #")[0], separator) for line in lines[begin:] if is_row(line)]
        except csv.Error as error:
            raise InputError(f"{path}: not a table ({error})") from None
        # 1,200 could be either, so it counts as a decimal comma only if no number has a decimal point.
        numbers = [cell for row in rows for cell in row if _NUMBER.fullmatch(cell)]
        has_points = any("." in cell for cell in numbers)
        has_commas = any("," in cell and not (has_points and GROUPED.fullmatch(cell)) for cell in numbers)
        width = max(place + 1 for row in rows for place, cell in enumerate(row) if cell)
        return cls(lines[:begin], separator, "," if has_commas and separator != "," else ".", width)

    def fields(self, line: str) -> list[str]:
        return _fields(line.rstrip("\n"), self.separator)

    def names_and_units(self, listed: list[str] | None = None) -> tuple[list[str], list[str]]:
        """Either may be empty. If names are `listed` elsewhere, a comment must show that it is not just a remark."""
        wide = []
        for line in self.heading:
            fields = self.fields(line.lstrip("# \t") if is_comment(line) else line)
            if is_comment(line):
                fields = [field.rstrip(",") for field in (fields[0].split() if len(fields) == 1 else fields)]
                if any(field == "=" or field.endswith((":", ".")) or _NUMBER.fullmatch(field) for field in fields):
                    continue
                if listed and (len(fields) != self.width or not {*listed, "weight", "weights"} & set(fields)):
                    continue
            if any(fields) and len(fields) >= self.width - 1:
                wide.append(fields)
        if (labels := next((k for k, fields in enumerate(wide) if fields[0] == "labels"), 0)) > 0:
            # anesthetic writes the names, their labels, and then the names of its index, which holds the weights.
            index = (*wide[labels + 1 :], [])[0]
            return [name or below for name, below in zip_longest(wide[labels - 1], index, fillvalue="")], []
        if len(wide) > 1 and 2 * sum(bool(_UNIT.fullmatch(field)) for field in wide[-1]) > len(wide[-1]):
            return wide[-2], wide[-1]
        return wide[-1] if wide else [], []
