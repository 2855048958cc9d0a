"""What a simulated telescope and its pipeline do to an image: the PSF, and drizzling."""

import cmath
import math
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Discriminator, Field, Tag, ValidationInfo, field_validator

from sublens._util.validation import Settings
from sublens.data.imaging.observation import pixel_centres

__all__ = ["AnyPsf", "Drizzling", "GaussianPsf", "TabulatedPsf"]

# Steps of these shares of a pixel spread any number of exposures evenly over it (Roberts's R2 sequence).
_DITHER = complex(0.7548776662, 0.5698402910)


class GaussianPsf(Settings):
    """A round Gaussian PSF.

    Args:
        sigma: In arcsec.
        size: The kernel's side in pixels, which must be odd.
    """

    sigma: float = Field(gt=0)
    size: int = Field(gt=0, le=101)

    @field_validator("size")
    @classmethod
    def _odd(cls, size: int) -> int:
        if size % 2 == 0:
            raise ValueError("must be odd")
        return size

    def kernel(self, pixel_scale: float) -> np.ndarray:
        """Samples the PSF at the pixels' centres.

        Args:
            pixel_scale: Arcsec a pixel.

        Returns:
            A kernel that sums to 1.
        """
        values = np.exp(-0.5 * (abs(pixel_centres((self.size, self.size), pixel_scale)) / self.sigma) ** 2)
        return values / values.sum()


class TabulatedPsf(Settings):
    """A PSF at the image's pixel scale. In a scenario, a FITS file's name stands for one.

    Args:
        values: By rows. Both sides are odd, and the peak is in the middle.
    """

    values: tuple[tuple[float, ...], ...]

    @field_validator("values")
    @classmethod
    def _can_blur(cls, rows: tuple[tuple[float, ...], ...]) -> Any:
        if len({len(row) for row in rows}) != 1 or not (len(rows) % 2 and len(rows[0]) % 2 and np.sum(rows) > 0):
            raise ValueError("must be a table with odd sides and a positive sum")
        return rows

    def kernel(self, pixel_scale: float) -> np.ndarray:
        """Normalises the table.

        Args:
            pixel_scale: Not used, since the table has the image's.

        Returns:
            A kernel that sums to 1.
        """
        return np.array(self.values) / np.sum(self.values)


def _with_a_file_read(given: Any, known: ValidationInfo) -> Any:
    """The values take the name's place, so a job needs no file, and reruns when it changes."""
    if not isinstance(given, str | Path):
        return given
    from sublens.data.imaging._psf import read_psf  # It brings in astropy, which most jobs do without.

    return {"values": read_psf(Path(), str(given), (known.data or {}).get("pixel_scale")).tolist()}


def _kind_of_psf(given: Any) -> str:
    return (
        "[table]" if isinstance(given, TabulatedPsf) or (isinstance(given, dict) and "values" in given) else "[round]"
    )


AnyPsf = Annotated[
    Annotated[GaussianPsf, Tag("[round]")] | Annotated[TabulatedPsf, Tag("[table]")],
    Discriminator(_kind_of_psf),
    BeforeValidator(_with_a_file_read),
]
"""The type of a field that takes either kind, or a FITS file's name."""


class Drizzling(Settings):
    """How exposures were resampled into the image (Fruchter & Hook 2002), which correlates its noise.

    Args:
        pixel_scale: The detector's, in arcsec a pixel.
        pixfrac: The share of its side to which each of its pixels is shrunk.
        exposures: How many, each dithered by a part of a pixel.
        angle: Between the detector's rows and the image's, in degrees.
    """

    pixel_scale: float = Field(gt=0)
    pixfrac: float = Field(default=1.0, gt=0, le=1)
    exposures: int = Field(default=4, ge=1, le=64)
    angle: float = 0.0

    def unit_noise(self, shape: tuple[int, int], pixel_scale: float, random: np.random.Generator) -> np.ndarray:
        """Drizzles exposures of independent noise.

        Args:
            shape: The image's rows and columns.
            pixel_scale: The image's, in arcsec a pixel.
            random: The source of the noise.

        Returns:
            Noise whose mean over a wide area is that of independent noise with σ = 1. It is NaN in any pixel that no
            exposure reaches.
        """
        from drizzle.resample import Drizzle

        ratio = self.pixel_scale / pixel_scale
        side, middle = math.ceil(math.hypot(*shape) / ratio) + 6, complex(shape[1] - 1, shape[0] - 1) / 2
        combined = Drizzle(kernel="square", fillval="NaN", out_shape=shape, disable_ctx=True)
        for exposure in range(self.exposures):
            dither = complex(exposure * _DITHER.real % 1, exposure * _DITHER.imag % 1)
            landed = middle + (pixel_centres((side, side), 1) + dither) * cmath.rect(ratio, math.radians(self.angle))
            noise = random.standard_normal((side, side), np.float32)
            combined.add_image(noise, 1.0, np.stack([landed.real, landed.imag], axis=2), pixfrac=self.pixfrac)
        return combined.out_img.astype(float) * math.sqrt(self.exposures) / ratio
