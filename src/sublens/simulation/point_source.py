"""A simulated quasar: a point in the first source's plane, whose images are PSFs."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import Field, NonNegativeFloat, NonNegativeInt, model_validator
from scipy.ndimage import map_coordinates

from sublens._util.validation import Settings
from sublens.data.imaging.observation import pixel_centres
from sublens.errors import InputError
from sublens.lens._images import point_images
from sublens.lens.model import Lens

__all__ = ["PointImage", "PointSource", "PsfMismatch"]

# An image that is magnified less than this, as one at a galaxy's centre is, is neither drawn nor listed.
_FAINTEST = 0.01
# The spline through a PSF's pixels rings for about this many pixels beyond them.
_RINGING_PIXELS = 6


class PsfMismatch(Settings):
    """How a quasar's PSF differs from the one that the observer has, as it does for another colour or focus.

    Args:
        width: The share by which it is wider. It is narrower if this is negative.
        elongation: The share by which it is longer along one axis than across it, at the same area.
        angle: That axis, in degrees counter-clockwise from x.
    """

    width: float = Field(default=0.0, gt=-0.5, le=1)
    elongation: float = Field(default=0.0, ge=0, le=1)
    angle: float = 0.0

    def _in_the_known_psf(self, offset: np.ndarray) -> np.ndarray:
        axis, stretch = cmath.rect(1, math.radians(self.angle)), math.sqrt(1 + self.elongation)
        aligned = offset / axis
        return (aligned.real / stretch + 1j * aligned.imag * stretch) * axis / (1 + self.width)


@dataclass(frozen=True)
class PointImage:
    """One image of a point source.

    Args:
        x, y: Where it is seen, in arcsec.
        flux: The sum of its pixels, in the image's units, with its error.
        magnification: The lens's own, without that error. It is negative for a mirrored image.
    """

    x: float
    y: float
    flux: float
    magnification: float


class PointSource(Settings):
    """A point in the first source's plane. Microlensing and variability make its images' fluxes differ from the lens's.

    Args:
        flux: The sum of its pixels if it were not lensed, in the image's units.
        x, y: Its place in the source's plane, in arcsec. By default it lies at the centre of the source's first clump.
        flux_scatter: The σ of the natural logarithm of a random factor on each image's flux.
        seed: It seeds those factors, which the noise's seed does not change.
        flux_factors: Stated factors, beginning with the most magnified image. Any further images have 1.
        psf_mismatch: By default its images have exactly the mock's PSF.
    """

    flux: float = Field(gt=0)
    x: float | None = None
    y: float | None = None
    flux_scatter: float = Field(default=0.0, ge=0, le=3)
    seed: NonNegativeInt = 0
    flux_factors: tuple[NonNegativeFloat, ...] = ()
    psf_mismatch: PsfMismatch = PsfMismatch()

    @model_validator(mode="after")
    def _has_a_whole_place(self) -> Self:
        if (self.x is None) == (self.y is None):
            return self
        raise ValueError("give both x and y, or neither")

    def images(self, lens: Lens, centre: complex) -> list[PointImage]:
        """Solves the lens equation, and gives each image its flux.

        Args:
            lens: The lens.
            centre: The place, as x + iy in arcsec, of a point source that states none.

        Returns:
            The images that are magnified by at least 0.01, the most magnified first.
        """
        place = centre if self.x is None or self.y is None else complex(self.x, self.y)
        try:
            found = point_images(lens, place, faintest=_FAINTEST)
        except InputError as error:
            raise InputError(f"point_source: {error}") from None
        count, stated = found.positions.size, len(self.flux_factors)
        if stated > count:
            raise InputError(f"point_source.flux_factors: there are {stated}, but only {count} images")
        factors = np.exp(self.flux_scatter * np.random.default_rng(self.seed).standard_normal(count))
        factors[:stated] *= self.flux_factors
        return [
            PointImage(float(seen.real), float(seen.imag), float(self.flux * abs(mu) * factor), float(mu))
            for seen, mu, factor in zip(found.positions, found.magnifications, factors, strict=True)
        ]

    def drawn(
        self, images: Sequence[PointImage], psf: np.ndarray, shape: tuple[int, int], pixel_scale: float
    ) -> np.ndarray:
        """Puts the PSF at each image's place. A cubic spline moves it by parts of a pixel, which keeps its centroid.

        Args:
            images: Its `images`.
            psf: The kernel that the observer has, with odd sides.
            shape: The frame's rows and columns.
            pixel_scale: Arcsec a pixel.

        Returns:
            Their light, in the image's units. What falls beyond the frame is lost.
        """
        mismatch, light = self.psf_mismatch, np.zeros(shape)
        growth = (1 + mismatch.width) * math.sqrt(1 + mismatch.elongation)
        half = math.ceil(growth * (max(psf.shape) // 2 + _RINGING_PIXELS))
        steps, stamp = np.arange(-half, half + 1), pixel_centres((2 * half + 1,) * 2, 1)
        for image in images:
            place = complex(image.x, image.y) / pixel_scale + complex(shape[1] - 1, shape[0] - 1) / 2
            row, column = round(place.imag), round(place.real)
            at = mismatch._in_the_known_psf(stamp + complex(column, row) - place)
            values = map_coordinates(
                psf, [at.imag + psf.shape[0] // 2, at.real + psf.shape[1] // 2], mode="grid-constant"
            )
            rows, columns = row + steps, column + steps
            has_row, has_column = (rows >= 0) & (rows < shape[0]), (columns >= 0) & (columns < shape[1])
            light[np.ix_(rows[has_row], columns[has_column])] += (
                image.flux / values.sum() * values[np.ix_(has_row, has_column)]
            )
        return light
