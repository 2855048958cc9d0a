"""Tells a file of visibilities' format, and reads all of a lens's about one phase centre."""

import logging
import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from astropy.io import fits

from sublens._util.messages import naming
from sublens.data.visibilities._arrays import read_autolens, read_frank, read_visilens
from sublens.data.visibilities._measurement_set import read_measurement_set
from sublens.data.visibilities._settings import AUTOLENS_COMPANIONS, DataFiles, Format
from sublens.data.visibilities._text_tables import read_text_table
from sublens.data.visibilities._uvfits import read_uvfits
from sublens.data.visibilities.table import ARCSEC, Visibilities
from sublens.errors import InputError

log = logging.getLogger(__name__)

# As shares of the primary beam's FWHM, or where that is not known of the field: how far pointings may differ.
_SAME_POINTING = 0.1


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
        with warnings.catch_warnings(action="ignore"):
            return "uvfits" if fits.getheader(path).get("GROUPS") else "autolens"
    except (OSError, EOFError):
        raise InputError("not a whole FITS file") from None


def _read_any(path: Path, settings: DataFiles) -> Visibilities:
    readers: dict[str, Callable[[Path], Visibilities]] = {
        "uvfits": partial(read_uvfits, interval_minutes=settings.phase_interval_minutes),
        "measurement_set": partial(read_measurement_set, interval_minutes=settings.phase_interval_minutes),
        "autolens": read_autolens,
        "visilens": read_visilens,
    }
    kind = settings.visibility_format or _format_of(path)
    if settings.phase_interval_minutes and kind not in ("uvfits", "measurement_set"):
        log.warning("%s has no times, so phase_interval_minutes does nothing for it", path.name)
    if reader := readers.get(kind or ""):
        return reader(path)
    return (read_frank if path.suffix.lower() == ".npz" else read_text_table)(path, settings)


def read_visibilities(path: Path, settings: DataFiles) -> Visibilities:
    """The usable ones of one file."""
    with naming(path):
        if not path.exists():
            raise InputError("no such file")
        try:
            table = _read_any(path, settings).usable()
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
    return replace(table, values=turned, phase_centre=centre)


def read_all(settings: DataFiles, folder: Path) -> dict[str, Visibilities]:
    """By the files' names, and about the first one's phase centre. PyAutoLens's three may all be listed.

    Each file's antennas have numbers of their own, since their errors are another day's.
    """
    assert settings.field_of_view
    names = [name for name in settings.visibilities if Path(name).name not in AUTOLENS_COMPANIONS]
    if not names:
        raise InputError("visibilities: name PyAutoLens's file of the data themselves, or its folder")
    tables = {name: read_visibilities(folder / name, settings) for name in names}
    for name in names[1:]:
        with naming(folder / name):
            tables[name] = _about(tables[name], tables[names[0]].phase_centre, settings.field_of_view)
        if (antennas := tables[name].antennas) is not None:
            earlier = max(tables[other].antenna_count for other in names[: names.index(name)])
            tables[name] = replace(tables[name], antennas=np.where(antennas < 0, antennas, antennas + earlier))
    return tables
