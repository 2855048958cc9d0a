"""FITS files in and out."""

import warnings
from pathlib import Path

import numpy as np
from astropy.io import fits

from sublens.errors import InputError


def read_image(path: Path) -> np.ndarray:
    """The one two-dimensional image in a FITS file."""
    try:
        # Astropy warns of a cut-off file before it fails on it, and the message below says enough.
        with warnings.catch_warnings(action="ignore"), fits.open(path, memmap=False) as units:
            images = [np.array(unit.data, dtype=float) for unit in units if unit.is_image and unit.shape]
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except (OSError, TypeError, ValueError):
        raise InputError(f"{path}: not a whole FITS file") from None
    if len(images) != 1:
        raise InputError(f"{path}: holds {len(images)} images; exactly one is needed")
    if images[0].ndim != 2:
        raise InputError(f"{path}: the image has shape {images[0].shape}; two axes are needed")
    return images[0]


def write_image(path: Path, image: np.ndarray) -> None:
    fits.PrimaryHDU(image).writeto(path, overwrite=True)
