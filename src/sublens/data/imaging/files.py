"""Images in and out."""

import gzip
import io
from pathlib import Path

import numpy as np
from astropy.io import fits

from sublens._util.storage import write_bytes
from sublens.data.imaging import _formats

__all__ = ["LARGEST_SIDE", "read_hdu", "read_image", "write_image"]

LARGEST_SIDE = _formats.LARGEST_SIDE
"""In pixels. A larger image is refused."""


def read_hdu(path: Path, extension: str | None = None) -> tuple[np.ndarray, fits.Header]:
    """Reads one image of a file.

    Args:
        path: A FITS file, which may be compressed; or one of NumPy's or HDF5's.
        extension: The image's name or number, or its name and version as in `SCI,1`; or a cube's plane, as in `r`
            or `*,*,2:2`. A file with several needs it.

    Returns:
        The image, without any axes of length 1, and its header. That of an array is empty, or holds the WCS
        that lenstronomy's `transform_pix2angle` stands for.
    """
    part = _formats.find_part(Path(path), extension)
    return _formats.read_part(part), part.header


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
