"""Visibilities that other codes store as bare arrays: PyAutoLens and visilens."""

import warnings
from pathlib import Path

import numpy as np
from astropy.io import fits

from sublens.data.visibilities._conventions import check_count, numbered_antennas
from sublens.data.visibilities._settings import AUTOLENS_COMPANIONS
from sublens.data.visibilities.table import Visibilities
from sublens.errors import InputError

_AUTOLENS_DATA = ("data.fits", "visibilities.fits")
_VISILENS_ROWS = 7


def _pairs(path: Path) -> np.ndarray:
    if not path.is_file():
        raise InputError(f"it is not UVFITS, and PyAutoLens's {path.name} is not beside it")
    try:
        with warnings.catch_warnings(action="ignore"):
            pairs = fits.getdata(path)
        check_count(pairs.size // 2)
        pairs = np.array(pairs, float)
    except InputError:
        raise
    except (OSError, TypeError, ValueError, IndexError):
        raise InputError(f"{path.name} is not a whole FITS array") from None
    if pairs.ndim < 2 or pairs.shape[-1] != 2:
        raise InputError(f"{path.name} has shape {pairs.shape}, where PyAutoLens has two columns")
    return pairs.reshape(-1, 2)


def read_autolens(path: Path) -> Visibilities:
    """`path` is the visibilities' file or its folder. The sign and the axes are our own."""
    if path.is_dir():
        if not (found := [path / name for name in _AUTOLENS_DATA if (path / name).is_file()]):
            raise InputError(f"it is no Measurement Set, and holds neither {' nor '.join(_AUTOLENS_DATA)}")
        path = found[0]
    values, sigmas, baselines = map(_pairs, (path, *map(path.with_name, AUTOLENS_COMPANIONS)))
    if not len(values) == len(sigmas) == len(baselines):
        raise InputError(f"its three files have {len(values)}, {len(sigmas)} and {len(baselines)} rows")
    with np.errstate(divide="ignore"):
        weights = np.where((sigmas > 0).all(axis=1), 1 / np.mean(sigmas**2, axis=1), 0)
    return Visibilities(baselines[:, 0], baselines[:, 1], values[:, 0] + 1j * values[:, 1], weights)


def read_visilens(path: Path) -> Visibilities:
    """Doubles: rows of u, v, re, im, σ and two antennas, as CASA gave them; then the primary beam's FWHM.

    CASA has V = ∫ I·exp[+2πi(ul + vm)], with l east and m north. Our x is −l, as on a map, so only v changes sign.
    """
    count, spare = divmod(path.stat().st_size, 8 * _VISILENS_ROWS)
    if spare != 8 or not count:
        raise InputError(f"its length is not that of visilens's {_VISILENS_ROWS} rows of doubles and a beam's width")
    check_count(count)
    stored = np.fromfile(path, "<f8")
    u, v, real, imaginary, sigma, first, second = stored[:-1].reshape(_VISILENS_ROWS, count)
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        values, weights = real + 1j * imaginary, np.sign(sigma) / sigma**2
    fwhm = float(stored[-1]) if stored[-1] > 0 else None
    return Visibilities(u, -v, values, weights, fwhm, antennas=numbered_antennas(first, second))
