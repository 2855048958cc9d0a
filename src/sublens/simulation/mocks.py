"""Simulated observations."""

import operator
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveFloat, model_validator
from scipy.ndimage import convolve, distance_transform_edt

from sublens._util.validation import Settings
from sublens.data.imaging._masks import Region
from sublens.data.imaging._sky_noise import measure_sky_covariance
from sublens.data.imaging.observation import Observation, pixel_centres, ray_offsets
from sublens.errors import InputError
from sublens.lens.arrays import Complex, Real
from sublens.lens.distances import Cosmology, Redshifts
from sublens.lens.model import Lens
from sublens.simulation._noise import unit_noise
from sublens.simulation.further_sources import SourceBehind, with_sources_behind
from sublens.simulation.instrument import AnyPsf, Drizzling, GaussianPsf
from sublens.simulation.interferometer import Interferometer
from sublens.simulation.light import AnyClump, GaussianClump
from sublens.simulation.point_source import PointImage, PointSource

__all__ = ["GaussianClump", "GaussianPsf", "Mock"]


_Side = Annotated[int, Field(ge=8, le=4096)]
# An automatic mask holds the pixels brighter than this share of the peak, and a margin in units of the Einstein radius.
_FAINTEST_FITTED, _MARGIN, _LEAST_MARGIN_PIXELS = 0.02, 0.1, 3
# The frame of blank sky on which a drizzling's covariance is measured.
_BLANK_SKY = (300, 300)


class Mock(Settings):
    """All that decides a simulated image.

    Args:
        model: The true lens, up to the first source.
        source_light: The first source's clumps.
        shape: Rows and columns.
        pixel_scale: Arcsec a pixel.
        psf: A Gaussian's `sigma` in arcsec and its `size` in pixels; or a file, which is resampled to the pixels.
        noise: Each pixel's σ on the blank sky, in the image's units. With `drizzle` give the σ that pipelines report,
            for which a sum of many pixels N has the noise σ√N.
        noise_seed: A whole number, or `paper` for the realisation that we infer for the paper.
        mask: Shapes, as in a lens file. By default the pixels above 2 % of the arcs' peak, with a margin.
        rays_per_side: Rays along a pixel's side, for the simulation and not for its fit.
        lens_light: The lens galaxy's clumps, and any others that are not lensed.
        gain: Electrons for each of the image's units. By default there is no shot noise.
        drizzle: By default the noise is independent.
        interferometer: It observes the lens in place of a camera, with brightness in Jy/arcsec². The frame becomes
            square, with odd sides. If it has no `signal_to_noise`, it takes that of an image with this `psf` and
            `noise`, which are otherwise unused.
        further_sources: The sources behind the first, nearest first. They need the redshifts, which a `Mock` takes from
            its `model`.
        point_source: A quasar in the first source's plane.
    """

    model: Lens
    source_light: tuple[AnyClump, ...] = Field(min_length=1)
    shape: tuple[_Side, _Side]
    pixel_scale: float = Field(gt=0)
    psf: AnyPsf
    noise: float = Field(gt=0)
    noise_seed: NonNegativeInt | Literal["paper"] = "paper"
    mask: Annotated[tuple[Region, ...], Field(min_length=1)] | None = None
    rays_per_side: int = Field(default=1, ge=1, le=16)
    lens_light: tuple[AnyClump, ...] = Field(default=(), exclude_if=operator.not_)
    gain: PositiveFloat | None = Field(default=None, exclude_if=operator.not_)
    drizzle: Drizzling | None = Field(default=None, exclude_if=operator.not_)
    interferometer: Interferometer | None = Field(default=None, exclude_if=operator.not_)
    further_sources: tuple[SourceBehind, ...] = Field(default=(), exclude_if=operator.not_)
    point_source: PointSource | None = Field(default=None, exclude_if=operator.not_)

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

    @model_validator(mode="after")
    def _can_draw_its_sources(self) -> Self:
        if self.model.further_sources:
            raise ValueError("put further_sources beside model and not in it, each with its redshift, light and b")
        if self.point_source and self.interferometer:
            raise ValueError("an interferometer cannot observe a point_source; use a small clump in source_light")
        if self.further_sources:
            for nearer, further in pairwise([self._geometry()[0].source, *(s.redshift for s in self.further_sources)]):
                if further <= nearer:
                    raise ValueError(
                        f"further_sources: each must lie behind the source before it (got z = {further} after {nearer})"
                    )
        return self

    def _geometry(self) -> tuple[Redshifts, Cosmology | None]:
        if self.model.redshifts is None:
            raise ValueError("further_sources need the redshifts of the lens and the first source, in model.redshifts")
        return self.model.redshifts, self.model.cosmology

    @property
    def _centre_of_the_source(self) -> complex:
        return complex(self.source_light[0].x, self.source_light[0].y)

    def whole_lens(self) -> Lens:
        """Adds the planes of the `further_sources` to the `model`.

        Returns:
            The lens that a perfect fit would find.
        """
        if not self.further_sources:
            return self.model
        redshifts, cosmology = self._geometry()
        return with_sources_behind(
            self.model,
            self.further_sources,
            centre=self._centre_of_the_source,
            redshifts=redshifts,
            cosmology=cosmology,
        )

    def source_brightness(self, position: Complex) -> Real:
        """The light of all the first source's clumps.

        Args:
            position: x + iy in the source plane, in arcsec.

        Returns:
            The surface brightness, in the image's units.
        """
        return sum(clump.brightness(position) for clump in self.source_light)

    def _trace(self, position: Complex) -> Complex:
        return self.model.trace(position)

    def _lensed_light(self, lens: Lens, position: Complex, source: int) -> Real:
        """One source's surface brightness on the sky. `lens` is the `whole_lens`, which is slow to work out."""
        if not source:
            return self.source_brightness(self._trace(position))
        landed = lens.trace(position, source)
        return sum(clump.brightness(landed) for clump in self.further_sources[source - 1].light)

    def arcs(self, source: int = 0) -> np.ndarray:
        """Renders one lensed source, without any point source.

        Args:
            source: Which source, from 0.

        Returns:
            The mean of each pixel's rays, blurred by the PSF.
        """
        centres = pixel_centres(self.shape, self.pixel_scale)
        offsets = ray_offsets(self.pixel_scale, self.rays_per_side)
        lens = self.whole_lens() if source else self.model
        sharp = sum(self._lensed_light(lens, centres + offset, source) for offset in offsets) / offsets.size
        return convolve(sharp, self.psf.kernel(self.pixel_scale), mode="constant")

    def lensed_image(self) -> np.ndarray:
        """Renders the lensed sources, without any point source.

        Returns:
            The sum of their `arcs`.
        """
        return sum((self.arcs(1 + index) for index in range(len(self.further_sources))), self.arcs())

    def point_images(self) -> list[PointImage]:
        """Finds the point source's images.

        Returns:
            Each one's place and flux, the most magnified first. There are none without a `point_source`.
        """
        return self.point_source.images(self.model, self._centre_of_the_source) if self.point_source else []

    def point_light(self) -> np.ndarray:
        """Renders the point source.

        Returns:
            The PSF at each of the `point_images`.
        """
        if not self.point_source:
            return np.zeros(self.shape)
        return self.point_source.drawn(
            self.point_images(), self.psf.kernel(self.pixel_scale), self.shape, self.pixel_scale
        )

    def noiseless_image(self) -> np.ndarray:
        """Renders all the light.

        Returns:
            The `lensed_image`, the `point_light` and any unlensed light.
        """
        lensed = self.lensed_image() + self.point_light()
        if not self.lens_light:
            return lensed
        psf = self.psf.kernel(self.pixel_scale)
        # A galaxy does not end at the frame's edge, and the PSF carries its light inward.
        wider = pixel_centres(tuple(np.add(self.shape, psf.shape) - 1), self.pixel_scale)
        offsets = ray_offsets(self.pixel_scale, self.rays_per_side)
        sharp = sum(clump.brightness(wider + offset) for clump in self.lens_light for offset in offsets) / offsets.size
        inside = tuple(slice(size // 2, size // 2 + side) for size, side in zip(psf.shape, self.shape, strict=True))
        return lensed + convolve(sharp, psf)[inside]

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
        # The arcs alone set the level, since a quasar may outshine them a hundred times.
        return distance_transform_edt(image + self.point_light() < _FAINTEST_FITTED * image.max()) <= margin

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
