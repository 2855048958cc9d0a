"""Simulated observations."""

import operator
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveFloat, model_validator
from scipy.ndimage import convolve, distance_transform_edt

from sublens._util.validation import Settings
from sublens.data.imaging._masks import Region
from sublens.data.imaging._sky_noise import measure_sky_covariance
from sublens.data.imaging.observation import Observation, pixel_centres, ray_offsets
from sublens.errors import InputError
from sublens.lens.arrays import Complex, Real
from sublens.lens.model import Lens
from sublens.simulation._noise import unit_noise
from sublens.simulation.instrument import AnyPsf, Drizzling, GaussianPsf
from sublens.simulation.interferometer import Interferometer
from sublens.simulation.light import AnyClump, GaussianClump

__all__ = ["GaussianClump", "GaussianPsf", "Mock"]


_Side = Annotated[int, Field(ge=8, le=4096)]
# An automatic mask holds the pixels brighter than this share of the peak, and a margin in units of the Einstein radius.
_FAINTEST_FITTED, _MARGIN, _LEAST_MARGIN_PIXELS = 0.02, 0.1, 3
# The frame of blank sky on which a drizzling's covariance is measured.
_BLANK_SKY = (300, 300)


class Mock(Settings):
    """All that decides a simulated image.

    Args:
        model: The true lens.
        source_light: The source's clumps.
        shape: Rows and columns.
        pixel_scale: Arcsec a pixel.
        psf: The PSF.
        noise: Each pixel's σ on the blank sky, in the image's units. With `drizzle` it is that of independent noise
            with the same mean over wide areas, as pipelines give it.
        noise_seed: A whole number, or `paper` for the realisation that we infer for the paper.
        mask: Shapes, as in a lens file. By default the arcs and a margin around them.
        rays_per_side: Rays along a pixel's side.
        lens_light: The lens galaxy's clumps, and any others that are not lensed.
        gain: Electrons for each of the image's units. By default there is no shot noise.
        drizzle: By default the noise is independent.
        interferometer: It observes the lens in place of a camera, with brightness in Jy/arcsec². The frame becomes
            square, with odd sides. `psf` and `noise` serve only to give it a signal-to-noise ratio, if it has none.
    """

    model: Lens
    source_light: tuple[AnyClump, ...] = Field(min_length=1)
    shape: tuple[_Side, _Side]
    pixel_scale: float = Field(gt=0)
    psf: AnyPsf
    noise: float = Field(gt=0)
    noise_seed: NonNegativeInt | Literal["paper"] = "paper"
    mask: Annotated[tuple[Region, ...], Field(min_length=1)] | None = None
    rays_per_side: int = Field(default=1, ge=1, le=16, description="rays along a pixel's side")
    lens_light: tuple[AnyClump, ...] = Field(default=(), exclude_if=operator.not_)
    gain: PositiveFloat | None = Field(default=None, exclude_if=operator.not_)
    drizzle: Drizzling | None = Field(default=None, exclude_if=operator.not_)
    interferometer: Interferometer | None = Field(default=None, exclude_if=operator.not_)

    @model_validator(mode="before")
    @classmethod
    def _suit_the_interferometer(cls, given: Any) -> Any:
        if not (isinstance(given, dict) and (array := given.get("interferometer"))):
            return given
        if isinstance(array, dict | Interferometer) and dict(array).get("signal_to_noise"):
            given = {"psf": {"values": [[1]]}, "noise": 1.0} | given
        match given.get("shape"):
            case [int(rows), int(columns)]:
                return given | {"shape": (max(rows, columns) | 1,) * 2}
        return given

    def source_brightness(self, position: Complex) -> Real:
        """The light of all the clumps.

        Args:
            position: x + iy in the source plane, in arcsec.

        Returns:
            The surface brightness, in the image's units.
        """
        return sum(clump.brightness(position) for clump in self.source_light)

    def _trace(self, position: Complex) -> Complex:
        return self.model.trace(position)

    def lensed_image(self) -> np.ndarray:
        """Renders the lensed source.

        Returns:
            The mean of each pixel's rays, blurred by the PSF.
        """
        centres = pixel_centres(self.shape, self.pixel_scale)
        offsets = ray_offsets(self.pixel_scale, self.rays_per_side)
        sharp = sum(self.source_brightness(self._trace(centres + offset)) for offset in offsets) / offsets.size
        return convolve(sharp, self.psf.kernel(self.pixel_scale), mode="constant")

    def noiseless_image(self) -> np.ndarray:
        """Renders all the light.

        Returns:
            The `lensed_image`, and any unlensed light.
        """
        if not self.lens_light:
            return self.lensed_image()
        psf = self.psf.kernel(self.pixel_scale)
        # A galaxy does not end at the frame's edge, and the PSF carries its light inward.
        wider = pixel_centres(tuple(np.add(self.shape, psf.shape) - 1), self.pixel_scale)
        offsets = ray_offsets(self.pixel_scale, self.rays_per_side)
        sharp = sum(clump.brightness(wider + offset) for clump in self.lens_light for offset in offsets) / offsets.size
        inside = tuple(slice(size // 2, size // 2 + side) for size, side in zip(psf.shape, self.shape, strict=True))
        return self.lensed_image() + convolve(sharp, psf)[inside]

    def noise_map(self, image: np.ndarray) -> np.ndarray:
        """Adds any shot noise to the sky's.

        Args:
            image: The light, with or without its noise.

        Returns:
            Each pixel's σ, in the image's units.
        """
        return np.sqrt(self.noise**2 + image.clip(0) / self.gain) if self.gain else np.full(self.shape, self.noise)

    def _unit_noise(self, shape: tuple[int, int], seed: int | Literal["paper"]) -> np.ndarray:
        if self.drizzle is None:
            return unit_noise(shape, seed)
        noise = self.drizzle.unit_noise(shape, self.pixel_scale, np.random.default_rng(0 if seed == "paper" else seed))
        if np.isnan(noise).any():
            raise InputError("drizzle: no exposure reaches some pixels; raise pixfrac or exposures")
        return noise

    def with_noise(self, noiseless: np.ndarray) -> np.ndarray:
        """Draws the noise of `noise_seed`. Shot noise is taken as Gaussian.

        Args:
            noiseless: The `noiseless_image`.

        Returns:
            The noisy image.
        """
        return noiseless + self.noise_map(noiseless) * self._unit_noise(self.shape, self.noise_seed)

    def _covariance(self) -> np.ndarray | None:
        if self.drizzle is None:
            return None
        return measure_sky_covariance(self._unit_noise(_BLANK_SKY, 0), np.ones(_BLANK_SKY), np.ones(_BLANK_SKY, bool))

    def fitted_pixels(self) -> np.ndarray:
        """Lays out the mask.

        Returns:
            True where a pixel is fitted.
        """
        if self.mask is not None:
            centres = pixel_centres(self.shape, self.pixel_scale)
            return np.any([region.covers(centres, self.pixel_scale) for region in self.mask], axis=0)
        image = self.lensed_image()
        if not image.max() > (0 if self.interferometer else 1e-3 * self.noise):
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
        psf, mask = self.psf.kernel(self.pixel_scale), self.fitted_pixels()
        return Observation(image, self.noise_map(image), psf, mask, self.pixel_scale, self._covariance())

    def observe(self) -> Observation:
        """Simulates the image.

        Returns:
            The noisy image, with its noise level, PSF and mask.
        """
        if self.interferometer:
            raise InputError("interferometer: this mock has visibilities and no image; `sublens simulate` writes them")
        return self.observation_of(self.with_noise(self.noiseless_image()))
