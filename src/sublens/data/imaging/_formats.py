"""The images in a FITS, NumPy or HDF5 file; or what the file is, if it is none of those."""

import math
import re
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits

from sublens._util import array_files
from sublens._util.file_kinds import FITS, ZIP, kind_of, split_extension
from sublens._util.text import read_text
from sublens.data.imaging._parts import ROLE_KEYWORDS, Part, role_in
from sublens.data.imaging._wcs import header_of_offsets
from sublens.errors import InputError

LARGEST_SIDE = 4096
_COMPRESSED = ("gzip", "bzip2", "xz")
# What an observatory's primary header says of all its extensions.
_INHERITED = ("TELESCOP", "INSTRUME", "NDRIZIM", "DRIZCORR", "BMAJ", "BMIN", "BPA")
# And what it says of them only if it has no image of its own, which may be that of another band.
_INHERITED_IF_EMPTY = re.compile(
    r"DETECTOR|BAND|FILTER[12]?|PUPIL|BUNIT|EXPTIME|EFFEXPTM|XPOSURE|(CCD|ADC|ATOD)?GAIN|PHOTMJSR"
)
_MOST_LISTED = 12


def _check_size(path: Path, shape: tuple[int, ...]) -> None:
    """A header is enough to refuse a mosaic, which might not fit in memory."""
    if max(shape, default=0) > LARGEST_SIDE or math.prod(shape) > LARGEST_SIDE**2:
        raise InputError(f"{path}: it has shape {shape}; cut it to at most {LARGEST_SIDE} pixels a side")


def may_hold_images(path: Path) -> bool:
    return kind_of(path) in (FITS, *_COMPRESSED, *array_files.KINDS)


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


def _squeezed(shape: tuple[int, ...]) -> tuple[int, ...]:
    sides = list(shape)
    while len(sides) > 2 and 1 in sides:
        sides.remove(1)
    return tuple(sides)


def _planes_of(part: Part) -> list[Part]:
    """A cube's go by their bands, as the Legacy Surveys name them, or by CFITSIO's sections, which count from 1."""
    if len(part.shape) != 3:
        return [part]
    planes = []
    for plane in range(part.shape[0]):
        band = str(part.header.get(f"BAND{plane}", "")).strip()
        sections = [f"*,*,{plane + 1}{end}" for end in (f":{plane + 1}", "")]
        names = [band, *(f"{name},{band}" for name in part.names)] if band else []
        names += [*sections, *(f"{name}][{section}" for section in sections for name in part.names), *part.names]
        planes.append(replace(part, shape=part.shape[1:], names=tuple(names), plane=plane))
    return planes


def _hdus_in(path: Path) -> Iterator[Part]:
    with _opened(path) as hdus:
        if not (images := _images_in(hdus)):
            raise InputError(f"{path}: {_instead_of_an_image(hdus)}")
        inherited = [
            card
            for card in hdus[0].header.cards
            if card.keyword in _INHERITED or (0 not in images and _INHERITED_IF_EMPTY.fullmatch(card.keyword))
        ]
        for number, hdu in images.items():
            header = hdu.header.copy()
            header.extend(inherited, unique=True)
            names = [hdu.name, f"{hdu.name},{hdu.ver}"] if hdu.name else []
            names += [str(header[key]).strip() for key in ROLE_KEYWORDS if role_in(str(header.get(key)))]
            yield from _planes_of(Part(path, number, _squeezed(hdu.shape), header, (*names, str(number))))


def _header_of_an_array(name: str, arrays: dict[str, array_files.StoredArray]) -> fits.Header:
    """What lenstronomy's keywords state, where its users have saved them beside an image or a PSF."""
    group = name[: name.rfind("/") + 1]

    def beside(key: str, size: int) -> np.ndarray | None:
        array = arrays.get(group + key)
        return array.read() if array and math.prod(array.shape) == size else None

    if role_in(name) == "psf":
        factor = beside("point_source_supersampling_factor", 1)
        return fits.Header({} if factor is None else {"OVERSAMP": factor.item()})
    if (steps := beside("transform_pix2angle", 4)) is None:
        return fits.Header()
    corner = [0.0 if (value := beside(f"{axis}_at_xy_0", 1)) is None else value.item() for axis in ("ra", "dec")]
    if not (np.isfinite([*steps.flat, *corner]).all() and np.linalg.det(steps.reshape(2, 2))):
        raise InputError(f"{group}transform_pix2angle does not lead from the pixels to the sky")
    return header_of_offsets(steps.reshape(2, 2), np.array(corner))


def _arrays_in(path: Path) -> Iterator[Part]:
    with array_files.arrays_in(path) as arrays:
        if not (numeric := {name: array for name, array in arrays.items() if array.is_numeric}):
            raise InputError(f"{path}: holds no real numbers")
        for name, array in numeric.items():
            part = Part(path, name, _squeezed(array.shape), _header_of_an_array(name, numeric), (name,) if name else ())
            yield from _planes_of(part)


def _spelling(name: str, part: Part) -> str:
    """FITS ignores case and spaces, and HDF5 does not."""
    return name.strip("/") if isinstance(part.key, str) else name.upper().replace(" ", "")


def parts_of(path: Path) -> list[Part]:
    """Its images and numbers, in the file's order. No pixel is read."""
    parts = list((_arrays_in if _holds_arrays(path) else _hdus_in)(path))
    if len(parts) == 1:
        return parts
    uses = Counter(name for part in parts for name in {_spelling(name, part) for name in part.names})
    return [
        replace(part, selector=next(name for name in part.names if uses[_spelling(name, part)] == 1)) for part in parts
    ]


def find_part(path: Path, selector: str | None, roles: Sequence[str | None] = ()) -> Part:
    """The one that `selector` names. Among several, it is the only one with the first of `roles` that any has."""
    parts = parts_of(path)
    if selector:
        found = [part for part in parts if _spelling(selector, part) in (_spelling(name, part) for name in part.names)]
        found = found or [part for part in parts if part.stated_band.lower() == selector.lower()]
    else:
        found = [part for part in parts if len(part.shape) > 1] or parts
    found = next(filter(None, ([part for part in found if part.role == role] for role in roles)), found)
    if len(found) == 1:
        return found[0]
    choices = found or parts
    names = ", ".join(map(str, choices[:_MOST_LISTED])) + (", ..." if len(choices) > _MOST_LISTED else "")
    if selector and re.match(r"(.*\[)?\d+:\d+,", selector):
        raise InputError(f"{path}: a section can only choose a plane; give the rows and columns as cutout")
    kind = "planes" if choices[0].plane is not None else "arrays" if isinstance(choices[0].key, str) else "images"
    raise InputError(f"{path}: name one of its {kind}: {names}")


def named_part(folder: Path, name: str, roles: Sequence[str | None] = ()) -> Part:
    """As a lens file names it, with any part in brackets."""
    file, selector = split_extension(name)
    return find_part(folder / file, selector, roles)


def _plane_of(stored: Any, shape: tuple[int, ...], plane: int) -> np.ndarray:
    return stored[(0,) * shape.index(_squeezed(shape)[0]) + (plane,)]


def read_part(part: Part, *, may_be_a_number: bool = False) -> np.ndarray:
    _check_size(part.path, part.shape)
    if len(part.shape) != 2 and not (may_be_a_number and math.prod(part.shape) == 1):
        raise InputError(f"{part.path}: the image has shape {part.shape}; two axes are needed")
    if isinstance(part.key, str):
        with array_files.arrays_in(part.path) as arrays:
            values = arrays[part.key].read()
        values = values if part.plane is None else _plane_of(values, values.shape, part.plane)
    else:
        with _opened(part.path) as hdus:
            hdu = hdus[part.key]
            values = hdu.data if part.plane is None else _plane_of(hdu.section, hdu.shape, part.plane)
    return np.array(values, dtype=float).reshape(part.shape)


def read_named_image(folder: Path, name: str) -> tuple[np.ndarray, fits.Header]:
    part = named_part(folder, name)
    return read_part(part), part.header
