"""Tables of numbers in text files, as programs and spreadsheets save them. pandas parses the rows."""

import io
import re
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from sublens._util.progress import progress_bar
from sublens._util.table_layout import HEAD_LINES, Layout, is_comment, is_row
from sublens._util.tables import Table, check_size
from sublens._util.text import opened_text, read_text
from sublens.errors import InputError

_BLOCK_CHARACTERS = 1 << 23
# A spreadsheet's sums, or the end of a block that was copied from Markdown.
_FOOTER = re.compile(r"\W*((grand )?totals?|sum)\W*[,;\s]|```", re.IGNORECASE)


def roots_of(path: Path) -> list[str]:
    """The names that a sampler may have been given for the run that wrote this file."""
    endings = (r"\.[^.]*", r"[_.]\d+(\.[^.]*)?", r"_equal_weights\.txt|post_equal_weights\.dat")
    return list(dict.fromkeys([path.name, *(re.sub(f"({ending})$", "", path.name) for ending in endings)]))


def listed_names(path: Path) -> list[str] | None:
    """The parameters in `root.paramnames`, beside `root.txt`, `root_1.txt` or the like."""
    for root in roots_of(path):
        if (names := path.with_name(f"{root}.paramnames")).is_file():
            lines = [line for line in read_text(names).splitlines() if line.strip() and not is_comment(line)]
            return [line.split()[0].rstrip("*") for line in lines]
    return None


def _its_own_names(table: "Columns") -> list[str]:
    if names := table.own_names():
        return names
    raise InputError(f"{table.path}: has no line of column names")


def _blocks_of_rows(path: Path, file: TextIO, lines: list[str], begin: int) -> Iterator[tuple[list[str], np.ndarray]]:
    """The rows and their lines' numbers, a few megabytes at a time. `lines` have been read, and follow line `begin`."""
    with progress_bar(f"reading {path.name}", total=1 + path.stat().st_size // 10**6, unit="MB") as bar:
        while lines:
            following = file.readlines(_BLOCK_CHARACTERS)
            kept = [k for k, line in enumerate(lines) if is_row(line)]
            while not following and kept[1:] and _FOOTER.match(lines[kept[-1]]):
                kept.pop()
            yield [lines[k] for k in kept], begin + 1 + np.array(kept, int)
            lines, begin = following, begin + len(lines)
            bar.update(round(sum(map(len, lines)) / 10**6))


def _parsed(rows: Any, layout: Layout, **options: Any) -> Any:
    import pandas as pd  # Jobs that read no table do without it.

    separator = layout.separator or r"\s+"
    return pd.read_csv(rows, sep=separator, decimal=layout.decimal, header=None, skipinitialspace=True, **options)


class Columns(Table):
    """The columns of one file, by name. Titles, comments and empty rows are passed over.

    `names_of` is given the table once its rows have been read. A column whose name `is_text` keeps its spelling.
    """

    def __init__(
        self,
        path: Path,
        names_of: Callable[["Columns"], list[str]] = _its_own_names,
        is_text: Callable[[str], bool] = lambda _: False,
    ) -> None:
        import pandas as pd

        with opened_text(path) as file:
            head = list(islice(file, HEAD_LINES))
            self._layout = layout = Layout.of(path, head)
            names, units = layout.names_and_units()
            as_text = {place: str for place, name in enumerate(names) if is_text(name)}
            options = {"dtype": as_text, "keep_default_na": not as_text, "na_values": [""], "low_memory": False}
            begin, first, blocks, numbers = len(layout.heading), "", [], []
            for rows, own in _blocks_of_rows(path, file, head[begin:], begin):
                numbers.append(own)
                # The first row leads every block, since it sets the number of columns.
                first = first or rows[0].rstrip("\n") + "\n"
                try:
                    block = _parsed(io.StringIO("".join([first, *rows])), layout, **options)
                except pd.errors.ParserError as error:
                    width = len(layout.fields(first))
                    longer = [number for row, number in zip(rows, own, strict=True) if layout.fields(row)[width:]]
                    cause = f"line {longer[0]} is longer than line {numbers[0][0]}" if longer else str(error).strip()
                    raise InputError(f"{path}: its rows differ in length ({cause})") from None
                if len(block) != 1 + len(rows):
                    raise InputError(f"{path}: a quotation mark is left open, between lines {own[0]} and {own[-1]}")
                blocks.append(block.iloc[1:])
                check_size(path, sum(each.size for each in blocks))
        cells = pd.concat(blocks, ignore_index=True)
        super().__init__(path, cells, np.concatenate(numbers), "line", decimal=layout.decimal)
        self.heading = layout.heading
        self.set_names(names_of(self), units)

    def own_names(self, listed: list[str] | None = None) -> list[str]:
        """Those of its heading, if it has any. `listed` are those that another file or the user gives."""
        return self._layout.names_and_units(listed)[0]


class LongTable:
    """One whose reader makes sense of the heading, and then takes only the columns that it needs."""

    def __init__(self, path: Path) -> None:
        with opened_text(path) as file:
            self._layout = Layout.of(path, list(islice(file, HEAD_LINES)))
        self.path, self.heading, self.width = path, self._layout.heading, self._layout.width

    def fields_of(self, line: str) -> list[str]:
        """Of a line of the heading."""
        return self._layout.fields(line.lstrip("# \t").rstrip(" \t,;"))

    def _first_row_that(self, is_at_fault: Callable[[list[str]], bool]) -> int | None:
        """The number of its line."""
        with opened_text(self.path) as file:
            lines = islice(enumerate(file, start=1), len(self.heading), None)
            rows = ((number, self._layout.fields(line.partition("#")[0].strip())) for number, line in lines)
            return next((number for number, fields in rows if any(fields) and is_at_fault(fields)), None)

    def columns(self, places: list[int], *, labels: list[int]) -> list[np.ndarray]:
        """An empty cell is NaN. Those places that are `labels` may hold names, which get one numbering between them.

        The other columns may hold anything. A row that begins with a spreadsheet's error, such as #N/A, is passed over.
        """
        import pandas as pd

        numeric = {place: float for place in places if place not in labels}
        try:
            with opened_text(self.path) as file:
                table = _parsed(file, self._layout, skiprows=len(self.heading), comment="#", dtype=numeric)
        except InputError:
            raise
        except pd.errors.ParserError as error:
            raise InputError(f"{self.path}: its rows differ in length ({str(error).strip()})") from None
        except ValueError as error:
            text = str(error).rpartition(": ")[2].strip("'")
            line = self._first_row_that(lambda fields: text in fields)
            where = f"line {line}: " if line else ""
            raise InputError(f"{self.path}: {where}its rows must hold only numbers ({error})") from None
        # Between spaces a missing cell leaves no gap, so the cells after it would be read as other columns.
        may_be_short = not self._layout.separator and table.iloc[:, -1].isna().any()
        if may_be_short and (line := self._first_row_that(lambda fields: len(fields) < table.shape[1])):
            raise InputError(f"{self.path}: its rows differ in length (line {line} is shorter than the first)")
        if labels and not all(pd.api.types.is_numeric_dtype(table[place]) for place in labels):
            numbers, _ = pd.factorize(pd.concat([table[place].astype("string").str.strip() for place in labels]))
            table[labels] = np.where(numbers < 0, np.nan, numbers).reshape(len(labels), -1).T
        return [table[place].to_numpy() for place in places]
