"""FITS headers that say where a fit's images lie, in its own x and y and on the sky."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits

from sublens._util.storage import replacing
from sublens.data.alignment import Alignment
from sublens.data.imaging._sky import Sky


def header_of_a_grid(
    shape: tuple[int, ...], spacing: float, placed: Alignment, sky: Sky | None, reference: complex | None = None
) -> fits.Header:
    """`placed` takes arcsec from the grid's middle to the fit's x and y. The WCS is exact at their `reference`.

    If the sky is known it comes first, and x and y are the alternative coordinates A.
    """
    reference = placed.origin if reference is None else reference
    pixel = placed.from_lens(reference) / spacing + complex(shape[1] + 1, shape[0] + 1) / 2
    steps = spacing * np.array([[placed.along_x.real, placed.along_y.real], [placed.along_x.imag, placed.along_y.imag]])
    header = fits.Header()
    systems: dict[str, Any] = {"A" if sky else "": (("X", "Y"), "arcsec", (reference.real, reference.imag), steps)}
    if sky:
        on_the_sky = sky.steps_at(reference) @ steps / 3600
        systems[""], header["RADESYS"] = (
            (("RA---TAN", "DEC--TAN"), "deg", sky.coordinates(reference).values(), on_the_sky),
            "ICRS",
        )
    for key, (names, unit, values, matrix) in systems.items():
        for axis, (name, value, own) in enumerate(zip(names, values, (pixel.real, pixel.imag), strict=True), 1):
            cards = {"CTYPE": name, "CUNIT": unit, "CRVAL": value, "CRPIX": own}
            header.update({f"{card}{axis}{key}": entry for card, entry in cards.items()})
            header.update({f"CD{axis}_{other + 1}{key}": matrix[axis - 1, other] for other in range(2)})
    return header


def image_hdu(name: str, image: np.ndarray, header: fits.Header, unit: str) -> fits.ImageHDU:
    hdu = fits.ImageHDU(image.astype(np.uint8 if image.dtype == bool else np.float32), header, name)
    hdu.header["BUNIT"] = unit
    return hdu


def write_hdus(path: Path, hdus: list[fits.ImageHDU]) -> None:
    """The first becomes the primary one, and keeps its name."""
    first, *others = hdus
    with replacing(path) as unfinished:
        fits.HDUList([fits.PrimaryHDU(first.data, first.header), *others]).writeto(unfinished, overwrite=True)


def positions_of(header: Mapping[str, Any]) -> np.ndarray:
    """Undoes `header_of_a_grid`, and returns the fit's x + iy at each pixel."""
    key, size = "A" * ("CTYPE1A" in header), (header["NAXIS2"], header["NAXIS1"])
    rows, columns = np.indices(size) + 1.0
    offsets = columns - header[f"CRPIX1{key}"], rows - header[f"CRPIX2{key}"]
    x, y = (
        header[f"CRVAL{i}{key}"] + sum(header[f"CD{i}_{j + 1}{key}"] * offsets[j] for j in range(2)) for i in (1, 2)
    )
    return x + 1j * y
