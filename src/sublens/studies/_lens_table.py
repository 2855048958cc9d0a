"""A survey's table: a row for each lens, whose columns are the keys of its lens file."""

import csv
import difflib
import hashlib
import io
import logging
import re
from dataclasses import dataclass, field
from functools import lru_cache, reduce
from pathlib import Path
from typing import Any

from sublens._util.text import read_text
from sublens._util.yaml_files import parsed_yaml
from sublens.errors import InputError
from sublens.fitting.config._lens_file import LensFile
from sublens.fitting.config._redshifts import redshift_in
from sublens.simulation._inheritance import merged

log = logging.getLogger(__name__)

_REDSHIFTS = {"z_lens": "lens", "z_source": "source"}
_KEYS = ("name", *_REDSHIFTS, *LensFile.model_fields)
# Catalogues write these for a number that is not known.
_MISSING = {"nan", "na", "n/a", "#n/a", "null", "-", "--"}
_LONGEST_FOLDER = 50


@dataclass
class Row:
    name: str
    line: int
    content: dict[str, Any] = field(default_factory=dict)
    """This is its lens file, whose files are named from the table's folder."""
    others: dict[str, str] = field(default_factory=dict)
    """These are its cells that are no keys of a lens file."""
    error: str | None = None
    folder: str = ""
    """This is its name, made safe for a path."""


def _key_of(column: str) -> str | None:
    """Returns None for a column that is only carried over. One that looks like a misspelt key is refused."""
    head, dot, rest = re.sub(r"\s+", "_", column).partition(".")
    if head.lower() in _KEYS:
        # The names of bands, and of a profile's parameters, are the user's own.
        return head.lower() + dot + (rest if head.lower() in ("bands", "priors") else rest.lower())
    if not head.startswith("_") and (near := difflib.get_close_matches(head.lower(), _KEYS, n=1, cutoff=0.8)):
        raise InputError(f"the column {column!r} is unknown; did you mean {near[0]!r}? To keep it, begin it with _")
    return None


@lru_cache(maxsize=256)
def _structure_in(cell: str) -> Any:
    return parsed_yaml(f"cell: {cell}", "its YAML")["cell"]


def _value_of(key: str, cell: str, separator: str) -> Any:
    """Plain cells stay text, which each setting reads as it needs."""
    if cell.startswith(("[", "{")):
        return _structure_in(cell)
    if separator != "," and re.fullmatch(r"([-+±:/ ]*\d+(,\d+)?(e[-+]?\d+)?)+", cell, re.IGNORECASE):
        cell = cell.replace(",", ".")
    return redshift_in(cell) if key in _REDSHIFTS else cell


def nested(values: dict[str, Any]) -> dict[str, Any]:
    """Turns keys with dots, such as `priors.alpha`, into sections."""
    sections = (
        reduce(lambda inner, part: {part: inner}, reversed(key.split(".")), value) for key, value in values.items()
    )
    return reduce(merged, sections, {})


def _content_of(cells: dict[str, str], separator: str) -> dict[str, Any]:
    """A lens whose two redshifts are not both known is fitted in angles."""
    values: dict[str, Any] = {}
    for key, cell in cells.items():
        if cell and cell.lower() not in _MISSING:
            value = _value_of(key, cell, separator)
            # In a lens file a bare list would be several sources.
            values[key] = [value] if key == "z_source" and ":" in cell and not cell.startswith(("[", "{")) else value
    content = nested(values)
    redshifts = {own: content.pop(key) for key, own in _REDSHIFTS.items() if key in content}
    return content | ({"redshifts": redshifts} if len(redshifts) == len(_REDSHIFTS) else {})


def _records(path: Path) -> tuple[str, list[tuple[int, list[str]]]]:
    """Returns the separator, and the number and the cells of each line from the columns' names on."""
    lines = io.StringIO(read_text(path)).readlines()
    for begin, line in enumerate(lines):
        separator = max(",;\t", key=line.count)
        if "name" in (cell.strip('#" \n').lower() for cell in line.split(separator)) and separator in line:
            rows = [line.lstrip("# "), *lines[begin + 1 :]]
            reader = csv.reader(rows, delimiter=separator, skipinitialspace=True)
            try:
                records = [(begin + reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
            except csv.Error as error:
                raise InputError(f"{path}: line {begin + reader.line_num}: {error}") from None
            # A lens's name may begin with #, and a remark has no further cells.
            is_a_remark = [
                cells[:1] and cells[0].startswith(("#", "```")) and not any(cells[1:]) for _, cells in records
            ]
            return separator, [
                each for each, skip in zip(records, is_a_remark, strict=True) if any(each[1]) and not skip
            ]
    raise InputError(f"{path}: no line names the columns; a table needs `name` and `image`, with commas between them")


def _give_folders(rows: list[Row]) -> None:
    """Some file systems do not tell capitals from small letters."""
    lines, taken = dict[str, int](), set[str]()
    for row in rows:
        if (first := lines.setdefault(row.name, row.line)) != row.line:
            row.error = row.error or f"its name is that of line {first}; give each lens its own"
        row.folder = re.sub(r"[^A-Za-z0-9_+.-]", "_", row.name).strip("_+.-")[:_LONGEST_FOLDER]
        if row.folder != row.name or row.folder.lower() in taken:
            row.folder = f"{row.folder or 'lens'}-{hashlib.sha256(row.name.encode()).hexdigest()[:8]}"
        taken.add(row.folder.lower())


def read_lens_table(path: Path) -> list[Row]:
    """A fault in one row becomes that row's `error`. Only a fault in the whole table is raised."""
    separator, ((_, columns), *records) = _records(path)
    try:
        keys = list(map(_key_of, columns))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if twice := [key for key in keys if key and keys.count(key) > 1]:
        raise InputError(f"{path}: it has two columns called {twice[0]!r}")
    if not records:
        raise InputError(f"{path}: it has no rows")
    if others := [column for column, key in zip(columns, keys, strict=True) if column and not key]:
        log.info("these columns are no keys of a lens file, and are only copied to the results: %s", ", ".join(others))
    rows = []
    for line, cells in records:
        given = {key: cell for key, cell in zip(keys, cells, strict=False) if key}
        row = Row(given.pop("name", ""), line)
        row.others = {column: cell for column, cell in zip(columns, cells, strict=False) if column in others}
        try:
            if any(cells[len(columns) :]):
                raise InputError(f"it has more cells than the {len(columns)} columns; put one with a comma in quotes")
            if not row.name:
                raise InputError("name: this cell is required")
            row.content = _content_of(given, separator)
        except InputError as error:
            row.error = str(error)
        rows.append(row)
    _give_folders(rows)
    return rows
