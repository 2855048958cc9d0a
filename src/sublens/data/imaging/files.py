"""FITS files in and out."""

import gzip
import io
import math
import warnings
from pathlib import Path

import numpy as np
from astropy.io import fits

from sublens._util.storage import write_bytes
from sublens.errors import InputError

__all__ = ["LARGEST_SIDE", "read_hdu", "read_image", "write_image"]

LARGEST_SIDE = 4096
"""In pixels. A larger image is refused."""


def read_hdu(path: Path, extension: str | None = None) -> tuple[np.ndarray, fits.Header]:
    """Reads one image of a FITS file.

    Args:
        path: The file, which may be compressed.
        extension: The image's name or number. A file with several needs it.

    Returns:
        The image, without any axes of length 1, and its header.
    """
    try:
        # Astropy warns of a cut-off file before it fails on it, and the message below says enough.
        with warnings.catch_warnings(action="ignore"), fits.open(path, memmap=False) as hdus:
            images = {k: hdu for k, hdu in enumerate(hdus) if hdu.is_image and hdu.shape}
            chosen = [hdu for k, hdu in images.items() if extension is None or extension.upper() in (str(k), hdu.name)]
            # The header is enough to refuse a mosaic, which might not fit in memory.
            shape = chosen[0].shape if len(chosen) == 1 else (0,)
            if max(shape) > LARGEST_SIDE or math.prod(shape) > LARGEST_SIDE**2:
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
        names = ", ".join(f"{path.name}[{k}] {hdu.name}".strip() for k, hdu in images.items())
        raise InputError(f"{path}: name one of its images: {names}" if images else f"{path}: holds no image")
    while image.ndim > 2 and 1 in image.shape:
        image = image.squeeze(image.shape.index(1))
    if image.ndim != 2:
        raise InputError(f"{path}: the image has shape {image.shape}; two axes are needed")
    return image, chosen[0].header


def read_image(path: Path) -> np.ndarray:
    """Reads a FITS file's only image.

    Args:
        path: The file.

    Returns:
        The image as [row, column], in the file's units.
    """
    return read_hdu(path)[0]


def write_image(path: Path, image: np.ndarray) -> None:
    """Writes an image as FITS. The file is replaced only once it is whole.

    Args:
        path: The file. It is compressed if its name ends in `.gz`.
        image: As [row, column].
    """
    content = io.BytesIO()
    fits.PrimaryHDU(image).writeto(content)
    path, stored = Path(path), content.getvalue()
    write_bytes(path, gzip.compress(stored, mtime=0) if path.suffix == ".gz" else stored)
