"""Chains in NumPy's and HDF5's files, emcee's among them."""

import math
from pathlib import Path, PurePosixPath

import numpy as np

from sublens._util.array_files import StoredArray, arrays_in
from sublens._util.columns import listed_names
from sublens._util.messages import naming
from sublens._util.tables import Table, check_size
from sublens.errors import InputError

_SAMPLES = ("chain", "samples", "posterior", "posterior_samples", "flatchain", "flat_samples", "points")
_NAMES = ("names", "param_names", "paramnames", "parameter_names", "columns", "labels")
# Each is known by an attribute. They are a sampler's working state, or a layout that only their own library can read.
_NO_POSTERIOR = {
    "shell_log_v": "nautilus's checkpoint, in the unit cube; save the points and log_w of its posterior()",
    "ncalls": "UltraNest's store of points, which have no weights; give chains/weighted_post.txt",
    "pandas_type": "a table in pandas's own layout; save it with to_csv",
}


def _leaf(name: str) -> str:
    return PurePosixPath(name).name


def _group(name: str) -> str:
    return name.rpartition("/")[0]


def _samples_among(arrays: dict[str, StoredArray], part: str | None) -> str | None:
    """The array that has all the parameters, or None if each has an array of its own."""
    if part in arrays:
        return part
    matrices = [name for name, array in arrays.items() if array.dtype.names or (array.is_numeric and array.shape[1:])]
    if (groups := {_group(name) for name in matrices}) and len(groups) > 1:
        raise InputError(f"name one of its groups or arrays in brackets after the file's name: {', '.join(matrices)}")
    ranked = [name for known in _SAMPLES for name in matrices if _leaf(name) == known]
    if ranked or len(matrices) == 1:
        return (ranked or matrices)[0]
    if len({arrays[name].shape for name in matrices}) == len(matrices) > 0:
        raise InputError(f"name one of its arrays in brackets after the file's name: {', '.join(matrices)}")
    return None


def _stored_names(arrays: dict[str, StoredArray], samples: StoredArray) -> list[str] | None:
    found = [samples.attributes[key] for key in _NAMES if key in samples.attributes]
    found += [array.read() for key in _NAMES for name, array in arrays.items() if _leaf(name) == key]
    for names in map(np.ravel, found):
        if names.size == samples.shape[-1] and names.dtype.kind in "SUO":
            return [name.decode() if isinstance(name, bytes) else str(name) for name in names]
    return None


def _columns_in(
    arrays: dict[str, StoredArray], part: str | None, given: list[str], listed: list[str] | None
) -> dict[str, np.ndarray]:
    """All have one shape, with an axis for the steps and perhaps one for the walkers."""
    inside = {name: array for name, array in arrays.items() if not part or f"{name}/".startswith(f"{part}/")}
    if not inside:
        raise InputError(f"it has no array called {part!r}; there are {', '.join(arrays) or 'none'}")
    for key, content in _NO_POSTERIOR.items():
        if any(key in array.attributes for array in inside.values()):
            raise InputError(f"it is {content}")

    columns = {}
    if (main := _samples_among(inside, part)) is None:
        shapes = [array.shape for array in inside.values() if array.is_numeric and array.shape]
        if not shapes:
            raise InputError("it holds no array of numbers")
        shape = max(shapes, key=lambda each: (shapes.count(each), each))
    else:
        inside = {name: array for name, array in arrays.items() if _group(name) == _group(main)}
        samples = inside.pop(main)
        if fields := samples.dtype.names:
            values, shape = samples.read(), samples.shape
            columns = {name: values[name] for name in fields if samples.dtype[name].kind in "biuf"}
        else:
            if not samples.is_numeric or len(samples.shape) < 2:
                raise InputError(f"the samples must be numbers, with a last axis of parameters (got {samples.shape})")
            names, shape = given or _stored_names(inside, samples) or listed or [], samples.shape[:-1]
            if len(set(names)) != samples.shape[-1]:
                raise InputError(
                    f"the samples have shape {samples.shape}, and {len(set(names))} names; list one for each entry of"
                    " the last axis as `columns`"
                )
            columns = dict(zip(names, np.moveaxis(samples.read(), -1, 0), strict=True))
    columns = {
        _leaf(name): each.read() for name, each in inside.items() if each.is_numeric and each.shape == shape
    } | columns
    if len(shape) not in (1, 2) or not columns:
        raise InputError(f"the samples must have an axis of steps, and at most one of walkers (got {shape})")
    # emcee makes room for every step before it takes the first.
    steps = samples.attributes.get("iteration") if main is not None else None
    return {name: values[:steps].astype(float) for name, values in columns.items()}


def _has_steps_first(values: np.ndarray) -> bool:
    """`values` is [parameter, step, walker] or [parameter, walker, step]. A walker stays near where it was."""
    with np.errstate(all="ignore"):
        moves = [np.nanmedian(abs(np.diff(values, axis=axis)), axis=(1, 2)) for axis in (1, 2)]
        ratio = np.nanmedian((moves[0] + 1e-300) / (moves[1] + 1e-300))
    return bool(values.shape[1] >= values.shape[2] if 0.7 < ratio < 1.4 else ratio < 1)


def read_array_chain(path: Path, part: str | None, columns: tuple[str, ...]) -> tuple[Table, int]:
    """The samples, step by step; and the number of walkers. `part` names a group or an array."""
    with arrays_in(path) as arrays, naming(path):
        check_size(path, max((math.prod(array.shape) for array in arrays.values()), default=0))
        found = _columns_in(arrays, part and part.strip("/"), list(columns), listed_names(path))
    values = np.array(list(found.values()))
    if not values.size:
        raise InputError(f"{path}: holds no samples")
    if values.ndim == 2 or 1 in values.shape[1:]:
        values = values.reshape(len(found), -1, 1)
    elif not _has_steps_first(values):
        values = values.mT
    by_name = dict(zip(found, values.reshape(len(found), -1), strict=True))
    return Table.of_arrays(path, by_name, "sample"), values.shape[2]
