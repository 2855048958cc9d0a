"""Tells a file of visibilities' format, and reads all of a lens's about one phase centre."""

import math
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from astropy.io import fits

from sublens._util.messages import naming
from sublens.data.visibilities._archives import read_archive
from sublens.data.visibilities._arrays import read_autolens, read_visilens
from sublens.data.visibilities._columns import warn_of_no_times
from sublens.data.visibilities._conventions import resolves
from sublens.data.visibilities._measurement_set import read_measurement_set
from sublens.data.visibilities._settings import AUTOLENS_COMPANIONS, DataFiles, Format
from sublens.data.visibilities._text_tables import read_text_table
from sublens.data.visibilities._uvfits import read_uvfits
from sublens.data.visibilities.table import ARCSEC, Visibilities
from sublens.errors import InputError

# As shares of the primary beam's FWHM, or where that is not known of the field: how far pointings may differ.
_SAME_POINTING = 0.1
# A compact array's baselines are at least this share of the longest that they are fitted with. Metres give far less.
_MOST_COMPACT = 0.004


def _format_of(path: Path) -> Format | None:
    """None is a table, whose heading tells the rest."""
    if path.is_dir():
        return "measurement_set" if (path / "table.dat").exists() else "autolens"
    if path.suffix.lower() == ".bin":
        return "visilens"
    with path.open("rb") as file:
        is_fits = file.read(6) == b"SIMPLE"
    if not (is_fits or {".fits", ".uvfits"} & {suffix.lower() for suffix in path.suffixes}):
        return None
    try:
        with warnings.catch_warnings(action="ignore"), fits.open(path) as hdus:
            is_from_aips = hdus[0].header.get("GROUPS") or any(hdu.name.startswith(("AIPS", "UV_")) for hdu in hdus)
            return "uvfits" if is_from_aips else "autolens"
    except (OSError, EOFError):
        raise InputError("not a whole FITS file") from None


def _read_any(path: Path, settings: DataFiles) -> Visibilities:
    kind = settings.visibility_format or _format_of(path)
    if kind == "uvfits":
        return read_uvfits(path, settings)
    if kind == "measurement_set":
        return read_measurement_set(path, settings)
    if kind in ("autolens", "visilens"):
        warn_of_no_times(path.name, settings)
        return read_autolens(path) if kind == "autolens" else read_visilens(path)
    return (read_archive if path.suffix.lower() == ".npz" else read_text_table)(path, settings)


def _without_mirror_images(table: Visibilities) -> Visibilities:
    """Some imagers add V* at (−u, −v) for each V. That holds the same noise, which would be counted twice."""
    is_first = (table.u > 0) | ((table.u == 0) & (table.v > 0))
    if 2 * np.count_nonzero(is_first) != is_first.size:
        return table
    first, second = table.where(is_first), table.where(~is_first)
    pairs = (first.u + 1j * first.v, -second.u - 1j * second.v), (first.values, second.values.conj())
    return first if all(np.array_equal(np.sort(own), np.sort(mirrored)) for own, mirrored in pairs) else table


def read_visibilities(path: Path, settings: DataFiles) -> Visibilities:
    """The usable ones of one file."""
    with naming(path):
        if not path.exists():
            raise InputError("no such file")
        try:
            table = _without_mirror_images(_read_any(path, settings).usable())
        except OSError as error:
            raise InputError(error.strerror or str(error)) from None
        if not table.u.size:
            raise InputError("it has no usable weights: every visibility is flagged, or its σ or weight is not above 0")
    return (
        replace(table, primary_beam_fwhm=settings.primary_beam) if isinstance(settings.primary_beam, float) else table
    )


def _about(table: Visibilities, centre: tuple[float, float] | None, field_of_view: float) -> Visibilities:
    """Days of one project may differ slightly in their phase centre."""
    if centre is None or table.phase_centre is None:
        return table
    (ra, dec), (own_ra, own_dec) = centre, table.phase_centre
    x, y = -3600 * ((own_ra - ra + 180) % 360 - 180) * math.cos(math.radians(dec)), 3600 * (own_dec - dec)
    if math.hypot(x, y) > _SAME_POINTING * (table.primary_beam_fwhm or field_of_view):
        raise InputError(f"it points {math.hypot(x, y):.3g} arcsec from the first file, and mosaics are not fitted")
    turned = table.values * np.exp(-2j * np.pi * ARCSEC * (table.u * x + table.v * y)) if x or y else table.values
    return replace(table, values=turned, phase_centre=centre, pointing=table.pointing + complex(x, y))


def _check_the_units(tables: dict[str, Visibilities], field_of_view: float, folder: Path) -> None:
    lengths = {name: np.hypot(table.u, table.v).max() for name, table in tables.items()}
    of_all = max(lengths.values())
    for name, longest in lengths.items():
        if not resolves(of_all, field_of_view) or longest < _MOST_COMPACT * of_all:
            raise InputError(
                f"{folder / name}: its baselines reach {longest:.4g} wavelengths, too few to resolve a field of"
                f" {field_of_view:g} arcsec; if they are in kλ, give `uv_unit: kilowavelengths`, and if they are in"
                " metres, give `uv_unit: metres` and frequency_ghz"
            )


def read_all(settings: DataFiles, folder: Path) -> dict[str, Visibilities]:
    """By the files' names, and about the first phase centre that is known. PyAutoLens's three may all be listed.

    Each file's antennas have numbers of their own, since their errors are another day's.
    """
    assert settings.field_of_view
    names = [name for name in settings.visibilities if Path(name).name not in AUTOLENS_COMPANIONS]
    if not names:
        raise InputError("visibilities: name PyAutoLens's file of the data themselves, or its folder")
    tables = {name: read_visibilities(folder / name, settings) for name in names}
    _check_the_units(tables, settings.field_of_view, folder)
    centre = next((table.phase_centre for table in tables.values() if table.phase_centre), None)
    for name in names[1:]:
        with naming(folder / name):
            tables[name] = _about(tables[name], centre, settings.field_of_view)
        if (antennas := tables[name].antennas) is not None:
            earlier = max(tables[other].antenna_count for other in names[: names.index(name)])
            tables[name] = replace(tables[name], antennas=np.where(antennas < 0, antennas, antennas + earlier))
    return tables
