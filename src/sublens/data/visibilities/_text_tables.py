"""Visibilities in text: the plain table, and the uv tables of galario, uvplot and frank.

The first has `sigma` and our own sign. The others have a weight, and CASA's sign.
"""

import contextlib
import re
from pathlib import Path

import numpy as np

from sublens._util.columns import LongTable
from sublens.data.visibilities._column_names import BASIC_ROLES, Column, by_role, column_named, is_a_unit, unit_named
from sublens.data.visibilities._columns import NamedColumns, from_columns
from sublens.data.visibilities._settings import DataFiles, Format
from sublens.data.visibilities.table import Visibilities
from sublens.errors import InputError

_NEEDED, _ANTENNAS = ("u", "v", "re", "im"), ("antenna1", "antenna2")
_MAY_BE_EMPTY = ("", "time", *_ANTENNAS)
# A word with any brackets that follow it.
_LABEL = re.compile(r"[^\s,;:\"'#()\[\]]+(?: *[(\[][^)\]\n]*[)\]])*")
_WAVELENGTH = re.compile(r"wavelength\s*\[m\]\s*[=:]\s*(\d*\.?\d+(?:e[-+]?\d+)?)", re.IGNORECASE)
_UVPLOTS_NAMES = re.compile(r'"columns": \[([^\]]*)\]')
_ECSVS_UNIT = re.compile(r"\{name: ([^,]+), unit: ([^,}]+)")
# Noise alone gives a χ² of 1 for each value, so a reading of the errors that gives less than this is wrong.
_LEAST_CHI2 = 0.3


def _columns_in(line: str, table: LongTable) -> list[Column]:
    """One for each field of a line of the heading, if they match the columns. Otherwise those that it mentions."""
    line = found[1] if (found := _UVPLOTS_NAMES.search(line)) else line
    words = _LABEL.findall(line.rpartition(":")[2])
    fields = table.fields_of(line)
    if fields and fields[0].endswith(":"):
        del fields[0]
    # Between commas a column may be empty, and one at the end then adds nothing to the rows' width.
    while len(fields) > table.width and re.search("[,;]", line) and column_named(fields[-1]).role in _MAY_BE_EMPTY:
        del fields[-1]
    for labels in (fields, words) if all(map(_LABEL.match, filter(None, fields))) else (words, fields):
        if len(labels) == table.width and {"u", "v"} <= {column_named(label).role for label in labels}:
            return [column_named(label) for label in labels]
    return [column for column in map(column_named, _LABEL.findall(line)) if column.role in BASIC_ROLES]


def _with_their_units(columns: list[Column], table: LongTable) -> list[Column]:
    """A unit may also stand on a line of units, or beside the column's name anywhere in the heading."""
    heading, units = "\n".join(table.heading), {}
    for name, unit in _ECSVS_UNIT.findall(heading):
        units[column_named(name).role] = unit_named(unit)
    for column in map(column_named, _LABEL.findall(heading)):
        if is_a_unit(column.unit):
            units.setdefault(column.role, column.unit)
    for line in table.heading:
        fields = own if len(own := table.fields_of(line)) == table.width else line.lstrip("# \t").split()
        is_in_place = len(fields) == table.width or columns[0].role == "u"
        if is_in_place and 2 * sum(map(is_a_unit, fields)) > sum(map(bool, fields)):
            stated = zip(columns, fields, strict=False)
            units |= {column.role: unit_named(field) for column, field in stated if is_a_unit(field)}
    units.pop("", None)
    return [column._replace(unit=column.unit or units.get(column.role, "")) for column in columns]


def _named_columns(table: LongTable) -> list[Column] | None:
    """None if the heading names none."""
    lines = [_columns_in(line, table) for line in table.heading]
    if not (named := [columns for columns in lines if {"u", "v"} <= {column.role for column in columns}]):
        return None
    columns = ([columns for columns in named if len(columns) == table.width] or named)[-1]
    # A `w` is the third baseline, unless it comes fifth and last.
    if [column.role for column in columns[4:]] == ["w"]:
        columns[4] = columns[4]._replace(role="weight")
    return columns


def _unnamed_columns(kind: Format | None) -> list[Column]:
    return [column_named(name) for name in (*_NEEDED, "sigma" if kind == "plain" else "weight")]


def _arrays(table: LongTable, places: dict[str, int]) -> dict[str, np.ndarray]:
    arrays: dict[str, np.ndarray] = {}
    names = [[role] for role in ("window", "channel", "polarisation", "field") if role in places]
    for roles in names + ([list(_ANTENNAS)] if set(_ANTENNAS) <= places.keys() else []):
        own = [places[role] for role in roles]
        arrays |= dict(zip(roles, table.columns(own, labels=own), strict=True))
    numbers = [role for role in places if role not in (*arrays, *_ANTENNAS, "time", "values")]
    arrays |= dict(zip(numbers, table.columns([places[role] for role in numbers], labels=[]), strict=True))
    if "time" in places and "antenna1" in arrays:
        # Times only divide the antennas' phases into intervals. Dates in words are as if there were none.
        with contextlib.suppress(InputError):
            (arrays["time"],) = table.columns([places["time"]], labels=[])
    return arrays


def _check_that_it_is_no_sigma(arrays: dict[str, np.ndarray]) -> None:
    powers, last = (arrays["re"] ** 2 + arrays["im"] ** 2) / 2, arrays["weight"]
    if not (is_good := np.isfinite(powers) & (last > 0)).any():
        return
    if_sigma, if_weight = (np.median(powers[is_good] * last[is_good] ** exponent) for exponent in (-2, 1))
    if if_sigma > min(_LEAST_CHI2, if_weight):
        raise InputError(
            "it names no columns, and its fifth could be σ or a weight; name them, or set visibility_format to plain"
            " for σ, or to galario for a weight"
        )


def read_text_table(path: Path, settings: DataFiles) -> Visibilities:
    table = LongTable(path)
    named = _named_columns(table)
    columns = named or _unnamed_columns(settings.visibility_format)
    roles = {column.role for column in columns}
    if len(columns) != table.width or not (roles >= set(_NEEDED) and roles & {"sigma", "weight"}):
        raise InputError(
            f"its {table.width} columns must include one each named u, v, re, im and sigma; or be galario's u, v, re,"
            " im and weight"
        )
    columns = _with_their_units(columns, table)
    places = by_role(columns)
    arrays = _arrays(table, places)
    if not (named or settings.visibility_format):
        _check_that_it_is_no_sigma(arrays)
    stated = _WAVELENGTH.search("\n".join(table.heading))
    read = NamedColumns({role: columns[places[role]] for role in arrays}, arrays, float(stated[1]) if stated else None)
    return from_columns(read, "plain" if "sigma" in roles else "galario", settings, path.name)
