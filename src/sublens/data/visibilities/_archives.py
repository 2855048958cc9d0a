"""Visibilities in NumPy's archives: frank's, uvplot's, DSHARP's and MPoL's."""

import zipfile
from pathlib import Path

import numpy as np

from sublens.data.visibilities._column_names import Column, by_role, column_named, unit_named
from sublens.data.visibilities._columns import NamedColumns, from_columns
from sublens.data.visibilities._settings import DataFiles
from sublens.data.visibilities.table import Visibilities
from sublens.errors import InputError

_LABELS = ("antenna1", "antenna2", "polarisation", "field")


def _arrays_in(path: Path) -> dict[str, np.ndarray]:
    """A pickled object is left as None, since loading it could run any code."""
    arrays: dict[str, np.ndarray] = {}
    try:
        with np.load(path, allow_pickle=False) as archive:
            for name in archive.files:
                try:
                    arrays[name] = np.squeeze(archive[name])
                except ValueError:
                    arrays[name] = np.array(None)
    except (ValueError, OSError, EOFError, TypeError, zipfile.BadZipFile):
        raise InputError("it is not a whole archive of NumPy's arrays") from None
    return arrays


def _column(name: str, array: np.ndarray, unit: str) -> Column:
    """frank has both v and V."""
    column = column_named(name)
    if column.role == "v" and np.iscomplexobj(array):
        return column._replace(role="values")
    return column._replace(unit=column.unit or unit) if column.role in ("u", "v") else column


def _spread(array: np.ndarray, column: Column, shape: tuple[int, ...]) -> np.ndarray:
    """It may hold one value for each visibility, for each row, for each channel, or for all."""
    if array.dtype.kind not in ("biufSU" if column.role in _LABELS else "biufc"):
        raise InputError(f"its array {column.label!r} does not hold numbers")
    if array.ndim == 1 and shape.count(array.size) == 1:
        array = array.reshape([size if size == array.size else 1 for size in shape])
    elif array.ndim and array.shape != shape:
        raise InputError(f"its array {column.label!r} has shape {array.shape}, but its visibilities have {shape}")
    flat = np.broadcast_to(array, shape).ravel()
    return flat if column.role in _LABELS else flat.astype(complex if column.role == "values" else float)


def _kind(names: dict[str, Column], settings: DataFiles) -> str:
    """Only the names tell whose sign the archive has."""
    if names["u"].label != "uu":
        return "plain" if "sigma" in names else "galario"
    if not (settings.visibility_format or names.get("values", names.get("re", names["u"])).label.startswith("data")):
        raise InputError(
            "its arrays' names do not tell the sign of its phases; set visibility_format to galario for CASA's sign, or"
            " to mpol for the opposite one"
        )
    return "mpol"


def read_archive(path: Path, settings: DataFiles) -> Visibilities:
    stored = _arrays_in(path)
    stated = [stored.pop(name) for name in ("unit", "units", "uv_unit") if name in stored]
    unit = next((unit_named(str(each)) for each in stated if each.dtype.kind == "U" and not each.ndim), "")
    columns = [_column(name, array, unit) for name, array in stored.items()]
    names = {role: columns[place] for role, place in by_role(columns).items()}
    has_values = np.iscomplexobj(stored[names["values"].label]) if "values" in names else {"re", "im"} <= names.keys()
    if not (has_values and {"u", "v"} <= names.keys() and {"sigma", "weight"} & names.keys()):
        raise InputError(
            f"it holds the arrays {', '.join(stored)}; frank's are u, v, V and weights, and MPoL's are uu, vv, data and"
            " weight, where V and data are complex"
        )
    shape = np.shape(stored[names["values" if "values" in names else "re"].label])
    arrays = {role: _spread(stored[column.label], column, shape) for role, column in names.items()}
    if {"antenna1", "antenna2"} <= arrays.keys():
        numbers = np.unique([arrays["antenna1"], arrays["antenna2"]], return_inverse=True)[1]
        arrays["antenna1"], arrays["antenna2"] = numbers.reshape(2, -1)
    if len(shape) == 2:
        # There are fewer channels than rows.
        arrays.setdefault("channel", np.indices(shape)[np.argmin(shape)].ravel())
    return from_columns(NamedColumns(names, arrays), _kind(names, settings), settings, path.name)
