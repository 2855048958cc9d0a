"""FITS files in and out."""

import gzip
import io
import math
import warnings
from pathlib import Path

import numpy as np
from astropy.io import fits

from sublens.errors import InputError
from sublens.storage import write_bytes

LARGEST_SIDE = 4096


def read_unit(path: Path, extension: str | None = None) -> tuple[np.ndarray, fits.Header]:
    """An image, without any axes of length 1, and its header. A file with several needs `extension`."""
    try:
        # Astropy warns of a cut-off file before it fails on it, and the message below says enough.
        with warnings.catch_warnings(action="ignore"), fits.open(path, memmap=False) as units:
            images = {k: unit for k, unit in enumerate(units) if unit.is_image and unit.shape}
            chosen = [
                unit for k, unit in images.items() if extension is None or extension.upper() in (str(k), unit.name)
            ]
            # The header is enough to refuse a mosaic, which might not fit in memory.
            if len(chosen) == 1 and (
                max(shape := chosen[0].shape) > LARGEST_SIDE or math.prod(shape) > LARGEST_SIDE**2
            ):
                raise InputError(f"{path}: it has shape {shape}; cut it to at most {LARGEST_SIDE} pixels a side")
            image = np.array(chosen[0].data, dtype=float) if len(chosen) == 1 else None
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except PermissionError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except Exception:  # Each kind of compression fails in its own way.
        raise InputError(f"{path}: not a whole FITS file") from None
    if image is None:
        names = ", ".join(f"{path.name}[{k}] {unit.name}".strip() for k, unit in images.items())
        raise InputError(f"{path}: name one of its images: {names}" if images else f"{path}: holds no image")
    while image.ndim > 2 and 1 in image.shape:
        image = image.squeeze(image.shape.index(1))
    if image.ndim != 2:
        raise InputError(f"{path}: the image has shape {image.shape}; two axes are needed")
    return image, chosen[0].header


def read_image(path: Path) -> np.ndarray:
    return read_unit(path)[0]


def write_image(path: Path, image: np.ndarray) -> None:
    content = io.BytesIO()
    fits.PrimaryHDU(image).writeto(content)
    write_bytes(
        Path(path), gzip.compress(content.getvalue(), mtime=0) if Path(path).suffix == ".gz" else content.getvalue()
    )
