"""A fit's FITS files. Each image has a WCS and a unit."""

from pathlib import Path

import numpy as np

from sublens.data.alignment import Alignment
from sublens.data.imaging._headers import header_of_a_grid, image_hdu, write_hdus
from sublens.data.imaging._sky import Sky
from sublens.fitting.prepare._prepared_image import PreparedImage
from sublens.fitting.results._sources import SourceImage
from sublens.lens.model import Lens

_PURE_NUMBERS = ("residuals", "mask", "fitted_psf")


def write_frames(
    out: Path, image: PreparedImage, light: np.ndarray, residuals: np.ndarray | None, sky: Sky | None
) -> None:
    """Writes one band's images and mask. `residuals` are whitened, and None if nothing was fitted."""
    data, placed = image.data, image.alignment or Alignment()
    frames = image.frames(light, residuals) | {"mask": data.mask & (residuals is not None)}
    if image.has_psf:
        own = 1.0 if data.covariance is None else data.covariance.max() ** 0.5
        frames |= {"fitted_noise": np.where(np.isfinite(data.noise), own * data.noise, np.nan), "fitted_psf": data.psf}
    for name, frame in frames.items():
        header = header_of_a_grid(frame.shape, data.pixel_scale, placed, sky)
        write_hdus(out / f"{name}.fits", [image_hdu(name, frame, header, "" if name in _PURE_NUMBERS else image.unit)])


def write_sources(out: Path, sources: dict[int, SourceImage], unit: str, sky: Sky | None) -> None:
    hdus = []
    for plane, source in sorted(sources.items()):
        header = header_of_a_grid(source.brightness.shape, source.spacing, Alignment(source.middle), sky)
        number = f"_{plane + 1}" if plane else ""
        hdus += [
            image_hdu(name + number, each, header, unit)
            for name, each in (("source", source.brightness), ("error", source.error))
        ]
    if hdus:
        write_hdus(out / "source.fits", hdus)


def write_lensing(out: Path, image: PreparedImage, lens: Lens, sky: Sky | None) -> None:
    """Writes κ, γ and μ for the first source, at the centres of the data's pixels."""
    positions = image.data.positions
    shear, header = (
        lens.total_shear(positions),
        header_of_a_grid(positions.shape, image.data.pixel_scale, Alignment(), sky),
    )
    with np.errstate(divide="ignore"):
        magnification = 1 / lens.inverse_magnification(positions)
    maps = {"kappa": lens.convergence(positions), "gamma": abs(shear), "gamma1": shear.real, "gamma2": shear.imag}
    write_hdus(
        out / "lensing.fits",
        [image_hdu(name, each, header, "") for name, each in (maps | {"mu": magnification}).items()],
    )
