"""Simulated observations."""

import cmath
import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, NonNegativeInt, field_validator
from scipy.ndimage import convolve, distance_transform_edt

from sublens._util.validation import Settings
from sublens.data.imaging._masks import Region
from sublens.data.imaging.observation import Observation, pixel_centres, ray_offsets
from sublens.errors import InputError
from sublens.lens.arrays import Complex, Real
from sublens.lens.model import Lens
from sublens.simulation._noise import unit_noise

__all__ = ["GaussianClump", "GaussianPsf", "Mock"]


class GaussianClump(Settings):
    """A piece of a source: A·exp[−(x′² + y′²/q²)/2σ²].

    Args:
        amplitude: A, in the image's units.
        sigma: σ along the major axis, in arcsec.
        q: The minor axis over the major axis.
        angle: That of x′, in degrees counter-clockwise from x.
        x, y: The centre, in arcsec.
    """

    amplitude: float = Field(gt=0)
    sigma: float = Field(gt=0)
    q: float = Field(default=1.0, gt=0, le=1)
    angle: float = 0.0
    x: float
    y: float

    def brightness(self, position: Complex) -> Real:
        """This clump's light.

        Args:
            position: x + iy in the source plane, in arcsec.

        Returns:
            The surface brightness, in the image's units.
        """
        aligned = (position - complex(self.x, self.y)) * cmath.exp(-1j * math.radians(self.angle))
        return self.amplitude * np.exp(-(aligned.real**2 + (aligned.imag / self.q) ** 2) / (2 * self.sigma**2))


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


_Side = Annotated[int, Field(ge=8, le=4096)]
# An automatic mask holds the pixels brighter than this share of the peak, and a margin in units of the Einstein radius.
_FAINTEST_FITTED, _MARGIN, _LEAST_MARGIN_PIXELS = 0.02, 0.1, 3


class Mock(Settings):
    """All that decides a simulated image.

    Args:
        model: The true lens.
        source_light: The source's clumps.
        shape: Rows and columns.
        pixel_scale: Arcsec a pixel.
        psf: The PSF.
        noise: Each pixel's σ, in the image's units.
        noise_seed: A whole number, or `paper` for the realisation that we infer for the paper.
        mask: Shapes, as in a lens file. By default the arcs and a margin around them.
        rays_per_side: Rays along a pixel's side.
    """

    model: Lens
    source_light: tuple[GaussianClump, ...] = Field(min_length=1)
    shape: tuple[_Side, _Side]
    pixel_scale: float = Field(gt=0)
    psf: GaussianPsf
    noise: float = Field(gt=0)
    noise_seed: NonNegativeInt | Literal["paper"] = "paper"
    mask: Annotated[tuple[Region, ...], Field(min_length=1)] | None = None
    rays_per_side: int = Field(default=1, ge=1, le=16, description="rays along a pixel's side")

    def source_brightness(self, position: Complex) -> Real:
        """The light of all the clumps.

        Args:
            position: x + iy in the source plane, in arcsec.

        Returns:
            The surface brightness, in the image's units.
        """
        return sum(clump.brightness(position) for clump in self.source_light)

    def noiseless_image(self) -> np.ndarray:
        """Renders the lensed source.

        Returns:
            The mean of each pixel's rays, blurred by the PSF.
        """
        centres = pixel_centres(self.shape, self.pixel_scale)
        offsets = ray_offsets(self.pixel_scale, self.rays_per_side)
        sharp = sum(self.source_brightness(self.model.trace(centres + offset)) for offset in offsets) / offsets.size
        return convolve(sharp, self.psf.kernel(self.pixel_scale), mode="constant")

    def fitted_pixels(self) -> np.ndarray:
        """Lays out the mask.

        Returns:
            True where a pixel is fitted.
        """
        if self.mask is not None:
            centres = pixel_centres(self.shape, self.pixel_scale)
            return np.any([region.covers(centres, self.pixel_scale) for region in self.mask], axis=0)
        image = self.noiseless_image()
        if not image.max() > 1e-3 * self.noise:
            raise InputError("no lensed light falls in the frame; check source_light, shape and pixel_scale")
        margin = max(_MARGIN * self.model.host.b / self.pixel_scale, _LEAST_MARGIN_PIXELS)
        return distance_transform_edt(image < _FAINTEST_FITTED * image.max()) <= margin

    def observation_of(self, image: np.ndarray) -> Observation:
        """Makes an image ready to fit.

        Args:
            image: One of this mock's shape and units.

        Returns:
            It with this mock's noise level, PSF and mask.
        """
        noise = np.full(self.shape, self.noise)
        return Observation(image, noise, self.psf.kernel(self.pixel_scale), self.fitted_pixels(), self.pixel_scale)

    def observe(self) -> Observation:
        """Simulates the image.

        Returns:
            The noisy image, with its noise level, PSF and mask.
        """
        return self.observation_of(self.noiseless_image() + self.noise * unit_noise(self.shape, self.noise_seed))
