"""What `sublens.fit` is given, as a lens file's settings: a path or a dict, keywords, and arrays in place of files."""

import hashlib
import io
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits
from pydantic import BaseModel

from sublens._util.file_kinds import split_extension
from sublens._util.storage import write_bytes
from sublens.errors import InputError
from sublens.fitting.config._lens_file import LensFile, content_of_lens_file, validated_lens_file
from sublens.simulation._inheritance import merged

# The keys of a lens file that may name an image.
_OF_IMAGES = {"image", "added_image", "noise", "exposure_time", "flags", "noise_correlation", "psf", "mask"}
_OF_IMAGES |= {"dirty_image", "dirty_beam", "primary_beam"}
_INPUTS = "inputs"


def _as_fits(key: str, given: Any) -> bytes:
    """An HDU keeps its header, and so its WCS and its unit. A masked pixel becomes NaN."""
    if hasattr(given, "to_hdu"):  # astropy's CCDData
        given = fits.PrimaryHDU(
            np.ma.filled(np.ma.array(given.data, float, mask=given.mask), np.nan), given.to_hdu()[0].header
        )
    pixels, header = (given.data, given.header) if hasattr(given, "header") else (given, fits.Header())
    if unit := getattr(given, "unit", None):  # astropy's Quantity
        pixels, header["BUNIT"] = given.value, str(unit)
    if (pixels := np.asanyarray(pixels)).ndim != 2 or pixels.dtype.kind not in "biuf":
        raise InputError(
            f"{key}: an array must be an image of real numbers (got {pixels.dtype} of shape {pixels.shape})"
        )
    if np.ma.is_masked(pixels):
        pixels = pixels.astype(float).filled(np.nan)
    content = io.BytesIO()
    fits.PrimaryHDU(np.asarray(pixels, np.uint8 if pixels.dtype == bool else None), header).writeto(
        content, "silentfix"
    )
    return content.getvalue()


def _plain(given: Any, key: str, arrays: dict[Path, bytes], inputs: Path) -> Any:
    """Returns what YAML could have held. Each image gets a file among `arrays`, which is named after its content."""
    if isinstance(given, BaseModel):
        return given.model_dump(mode="json", exclude_unset=True)
    if key in _OF_IMAGES and (np.ndim(given) > 1 if isinstance(given, np.ndarray) else hasattr(given, "header")):
        content = _as_fits(key, given)
        arrays[path := inputs / f"{key}-{hashlib.sha256(content).hexdigest()[:12]}.fits"] = content
        return str(path)
    if isinstance(given, Mapping):
        return {str(name): _plain(value, name, arrays, inputs) for name, value in given.items()}
    if isinstance(given, list | tuple):
        return [_plain(value, key, arrays, inputs) for value in given]
    if isinstance(given, np.ndarray | np.generic):
        return given.tolist()
    return os.fspath(given) if isinstance(given, os.PathLike) else given


def with_files_moved(content: Any, files: list[str], moved: Callable[[str], str]) -> Any:
    """Replaces each of these `files` in a lens file's content by what `moved` makes of it, with the same extension."""
    if isinstance(content, dict):
        return {key: with_files_moved(value, files, moved) for key, value in content.items()}
    if isinstance(content, list):
        return [with_files_moved(value, files, moved) for value in content]
    if isinstance(content, str) and (name := split_extension(content)[0]) in files:
        return moved(name) + content.removeprefix(name)
    return content


@contextmanager
def settings_of(lens: Any, keywords: dict[str, Any], out: Path) -> Iterator[tuple[LensFile, Path, Path]]:
    """Gives the settings, the folder of their data, and the lens file's path or what stands for it in messages.

    Arrays are kept as files in `out`, so that the fit can be loaded and mapped later. They go again if it is refused.
    """
    arrays: dict[Path, bytes] = {}
    inputs, is_a_file = out.absolute() / _INPUTS, not isinstance(lens, Mapping | None)
    origin, folder = (Path(lens), Path(lens).parent) if is_a_file else (Path(out.absolute().name), Path())
    content = content_of_lens_file(origin) if is_a_file else _plain(lens or {}, "", arrays, inputs)
    changes = _plain(keywords, "", arrays, inputs)

    def whole(changes: dict[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in merged(content, changes).items() if changes.get(key, True) is not None}

    def from_out(name: str) -> str:
        return os.path.relpath(name, out) if Path(name) in arrays else str(Path(name).absolute())

    settings = validated_lens_file(whole(changes), origin, folder)
    if is_a_file and changes:  # A keyword's file is named from the working folder, and not from the lens file's.
        moved = with_files_moved(changes, settings.data_files(), os.path.abspath)
        settings = validated_lens_file(whole(moved), origin, folder)
    elif arrays:  # The fit's folder may then be moved, with its arrays in it.
        moved = with_files_moved(whole(changes), settings.data_files(), from_out)
        settings, folder = validated_lens_file(moved, origin, out), out
    new = [path for path in arrays if not path.exists()]
    for path in new:
        write_bytes(path, arrays[path])
    try:
        yield settings, folder, origin
    except InputError:
        for path in new:
            path.unlink()
        for made in (inputs, out) if new else ():
            with suppress(OSError):  # One that holds anything else stays.
                made.rmdir()
        raise
