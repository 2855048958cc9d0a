"""One image out of a FITS, NumPy or HDF5 file; or what the file is, if it is none of those."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits

from sublens._util import array_files
from sublens._util.file_kinds import FITS, ZIP, kind_of, split_extension
from sublens._util.text import read_text
from sublens.errors import InputError

LARGEST_SIDE = 4096
_COMPRESSED = ("gzip", "bzip2", "xz")
# What an observatory's primary header says of all its extensions.
_INHERITED = ("TELESCOP", "INSTRUME", "FILTER", "EXPTIME", "NDRIZIM", "DRIZCORR", "BMAJ", "BMIN", "BPA")


def _check_size(path: Path, shape: tuple[int, ...]) -> None:
    """A header is enough to refuse a mosaic, which might not fit in memory."""
    if max(shape, default=0) > LARGEST_SIDE or math.prod(shape) > LARGEST_SIDE**2:
        raise InputError(f"{path}: it has shape {shape}; cut it to at most {LARGEST_SIDE} pixels a side")


def _holds_arrays(path: Path) -> bool:
    """Astropy reads a zipped FITS file."""
    kind = kind_of(path)
    return kind in array_files.KINDS and (kind != ZIP or path.suffix.lower() != ".zip")


@contextmanager
def _opened(path: Path) -> Iterator[fits.HDUList]:
    if (kind := kind_of(path)) not in (None, FITS, ZIP, *_COMPRESSED):
        raise InputError(f"{path}: its format is {kind}; save the image as FITS, NumPy or HDF5")
    try:
        # Astropy warns of a cut-off file before it fails on it, and the message below says enough.
        with warnings.catch_warnings(action="ignore"), fits.open(path, memmap=False) as hdus:
            yield hdus
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except (PermissionError, IsADirectoryError) as error:
        # A CASA image is a folder.
        advice = "; export a CASA image with exportfits" if (path / "table.dat").exists() else ""
        raise InputError(f"{path}: {error.strerror}{advice}") from None
    except Exception:  # Each kind of compression fails in its own way.
        with suppress(InputError):
            if kind is None and read_text(path, 1000).strip():
                kind = "text"
        problem = "it is text; save the image as FITS, NumPy or HDF5" if kind == "text" else "not a whole FITS file"
        raise InputError(f"{path}: {problem}") from None


def _images_in(hdus: fits.HDUList) -> dict[int, Any]:
    return {k: hdu for k, hdu in enumerate(hdus) if hdu.is_image and hdu.shape and not isinstance(hdu, fits.GroupsHDU)}


def _instead_of_an_image(hdus: fits.HDUList) -> str:
    if any(hdu.name == "PSF_DATA" for hdu in hdus):
        return "it is PSFEx's model; save its image at the lens's place, and give that with psf_pixel_scale"
    if isinstance(hdus[0], fits.GroupsHDU):
        return "it is UVFITS; give it as `visibilities`"
    return "holds no image" + (", only tables" if len(hdus) > 1 else "")


def _read_fits(path: Path, extension: str | None) -> tuple[np.ndarray, fits.Header]:
    with _opened(path) as hdus:
        images, wanted = _images_in(hdus), (extension or "").upper().replace(" ", "")
        chosen = [
            hdu
            for k, hdu in images.items()
            if wanted in ("", str(k), name := hdu.name.upper().replace(" ", ""), f"{name},{hdu.ver}")
        ]
        if not images:
            raise InputError(f"{path}: {_instead_of_an_image(hdus)}")
        if len(chosen) != 1:
            names = ", ".join(f"{path.name}[{k}] {hdu.name}".strip() for k, hdu in images.items())
            raise InputError(f"{path}: name one of its images: {names}")
        _check_size(path, chosen[0].shape)
        image, header = np.array(chosen[0].data, dtype=float), chosen[0].header
        header.extend((card for card in hdus[0].header.cards if card.keyword in _INHERITED), unique=True)
        return image, header


def _read_array(path: Path, name: str | None) -> tuple[np.ndarray, fits.Header]:
    with array_files.arrays_in(path) as arrays:
        numeric = {key: array for key, array in arrays.items() if array.is_numeric}
        images = [key for key, array in numeric.items() if len(array.shape) > 1]
        chosen = [key for key in numeric if key == name.strip("/")] if name else images or list(numeric)
        if len(chosen) != 1:
            names = ", ".join(f"{path.name}[{key}]" if key else path.name for key in numeric)
            raise InputError(f"{path}: name one of its arrays: {names}" if names else f"{path}: holds no real numbers")
        _check_size(path, numeric[chosen[0]].shape)
        return numeric[chosen[0]].read().astype(float), fits.Header()


def read_any_shape(path: Path, extension: str | None) -> tuple[np.ndarray, fits.Header]:
    image, header = (_read_array if _holds_arrays(path) else _read_fits)(path, extension)
    while image.ndim > 2 and 1 in image.shape:
        image = image.squeeze(image.shape.index(1))
    return image, header


def with_two_axes(image: np.ndarray, path: Path) -> np.ndarray:
    if image.ndim != 2:
        raise InputError(f"{path}: the image has shape {image.shape}; two axes are needed")
    return image


def parts_of(path: Path) -> list[str]:
    """What may stand in brackets after the file's name."""
    if _holds_arrays(path):
        with array_files.arrays_in(path) as arrays:
            return [name for name, array in arrays.items() if array.is_numeric]
    with _opened(path) as hdus:
        images = _images_in(hdus)
        names = [hdu.name for hdu in images.values()]
        return [
            f"{h.name},{h.ver}" if h.name and names.count(h.name) > 1 else h.name or str(k) for k, h in images.items()
        ]


def read_named_image(folder: Path, name: str, *, may_be_a_number: bool = False) -> tuple[np.ndarray, fits.Header]:
    """As a lens file names it, with any part in brackets."""
    file, extension = split_extension(name)
    image, header = read_any_shape(folder / file, extension)
    return image if may_be_a_number and image.size == 1 else with_two_axes(image, folder / file), header
