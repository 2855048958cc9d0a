"""A halo catalogue's rows: as text, ECSV, FITS or HDF5, and without the hosts that halo finders list among them."""

import re
from pathlib import Path

import numpy as np

from sublens._util import file_kinds
from sublens._util.array_files import arrays_in
from sublens._util.columns import Columns
from sublens._util.tables import Table
from sublens.errors import InputError
from sublens.studies.population._column_names import plain
from sublens.studies.population._quantities import Epoch

_IDS = ("id", "subhaloid", "haloid", "nodeindex", "name")
_PARENTS = ("upid", "pid", "hosthalo", "parentid")
# For each flag or rank, whether a row in which it is 0 is a subhalo. SubhaloFlag is 0 for a fragment of a galaxy.
_IS_A_SUBHALO_IF_ZERO = {
    **dict.fromkeys(("nodeisisolated", "ishost", "iscentral", "primaryflag"), True),
    **dict.fromkeys(("issubhalo", "issatellite", "nodehierarchylevel", "subhalorankingr", "subgroupnumber"), False),
    "subhaloflag": False,
}
_GROUPS_OF_SUBHALOS = ("nodeData", "Subhalo")
_CENTIMETRES_IN_A_KPC = 3.0857e21


def _column_among(table: Table, keys: tuple[str, ...]) -> str | None:
    return next((name for key in keys for name in table.names if plain(name) == key), None)


def _from_text(path: Path) -> tuple[Table, Epoch]:
    table = Columns(path, is_text=lambda name: plain(name) in (*_IDS, *_PARENTS))
    # AHF gives the redshift only in the file's name.
    by_name = [f"z = {redshift}" for redshift in re.findall(r"\.z(\d+\.\d+)\.AHF_", path.name)]
    return table, Epoch.stated_in([*by_name, *table.heading])


def _from_astropy(path: Path, form: str) -> tuple[Table, Epoch]:
    from astropy.table import Table as AstropyTable

    try:
        found = AstropyTable.read(path, format=form)
        cells = found[[name for name in found.colnames if found[name].ndim == 1]]
        cells.convert_bytestring_to_unicode()
        table = Table.of_arrays(path, dict(cells.to_pandas().items()))
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"{path}: no table can be read from it ({error!s:.80})") from None
    table.units = {name: str(cells[name].unit or "") for name in table.names}
    return table, Epoch.stated_in([f"{key} = {value}" for key, value in found.meta.items()])


def _from_hdf5(path: Path, group: str | None) -> tuple[Table, Epoch]:
    """One group has an array for each column."""
    import h5py

    with arrays_in(path) as arrays:
        groups = dict[str, list[str]]()
        for name, array in arrays.items():
            if len(array.shape) == 1 and not array.dtype.names:
                groups.setdefault(name.rpartition("/")[0], []).append(name)
        known = [name for name in groups if name.rpartition("/")[2] in _GROUPS_OF_SUBHALOS]
        chosen = [name for name in groups if name == group.strip("/")] if group else known or list(groups)
        if len(chosen) != 1 or len({arrays[name].shape for name in groups[chosen[0]]}) > 1:
            raise InputError(
                f"{path}: name one group of equally long arrays, in brackets after the file's name; it has"
                f" {', '.join(known or groups) or 'none'}"
            )
        columns = {name.rpartition("/")[2]: arrays[name].read() for name in groups[chosen[0]]}
        if "SubhaloVmax" in columns and "Group/GroupFirstSub" in arrays:
            rows = np.arange(columns["SubhaloVmax"].size)
            columns |= {"is_central": np.isin(rows, arrays["Group/GroupFirstSub"].read()), "subhalo_id": rows}
    with h5py.File(path, "r", locking=False) as file:
        stated = {
            key: value for at in ("/", "Parameters", "Header") if at in file for key, value in file[at].attrs.items()
        }
    if np.any(stated.get("NumFiles", 1) > 1):
        raise InputError(f"{path}: it is one of a snapshot's {stated['NumFiles']} files; gather the subhalos into one")
    table = Table.of_arrays(
        path, {name: values.astype(values.dtype.newbyteorder("=")) for name, values in columns.items()}
    )
    if np.any(stated.get("UnitLength_in_cm", 0) > 100 * _CENTIMETRES_IN_A_KPC):
        table.units = {"SubhaloVmaxRad": "cMpc/h"}
    return table, Epoch.stated_in([f"{key} = {value}" for key, value in stated.items()])


def _has_no_parent(table: Table, name: str) -> np.ndarray:
    """Finders write −1, or the halo's own id. AHF writes 0 when its ids do not start from 0."""
    parents = np.char.replace(table.text(name), ".0", "")
    own = np.char.replace(identities_of(table), ".0", "") if _column_among(table, _IDS) else np.array("")
    is_zero_none = not (np.any(parents == "-1") or np.any(own == "0") or np.all(parents == "0"))
    return (parents == ("0" if is_zero_none else "-1")) | (parents == own)


def _is_a_subhalo(table: Table) -> np.ndarray:
    is_one = np.ones(len(table), bool)
    for name in table.names:
        if plain(name) in _IS_A_SUBHALO_IF_ZERO:
            is_one &= (table[name] == 0) == _IS_A_SUBHALO_IF_ZERO[plain(name)]
    return is_one & ~_has_no_parent(table, parent) if (parent := _column_among(table, _PARENTS)) else is_one


def has_identities(table: Table) -> bool:
    return _column_among(table, _IDS) is not None


def identities_of(table: Table) -> np.ndarray:
    """Each row's id as it is spelt, or else its number from 1."""
    name = _column_among(table, _IDS)
    return table.text(name) if name else np.arange(1, len(table) + 1).astype(str)


def read_rows(name: Path) -> tuple[Table, Epoch, np.ndarray]:
    """All of them, with a mask of those that the file marks as subhalos. `file.hdf5[group]` picks a group."""
    file, group = file_kinds.split_extension(str(name))
    if (kind := file_kinds.kind_of(Path(file))) == file_kinds.HDF5:
        table, epoch = _from_hdf5(Path(file), group)
    elif kind == file_kinds.FITS or name.suffix.lower() == ".ecsv":
        table, epoch = _from_astropy(name, "fits" if kind else "ascii.ecsv")
    else:
        table, epoch = _from_text(name)
    if not (is_a_subhalo := _is_a_subhalo(table)).any():
        raise InputError(f"{name}: none of its {len(table)} rows is marked as a subhalo")
    return table, epoch, is_a_subhalo
