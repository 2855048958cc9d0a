"""Bins an image about one galaxy, or about the arcs if it has none, into the samples that the global search fits."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from sublens.data.imaging._arcs import in_patches, significance
from sublens.data.imaging._binning import Bins, bins_about, finest_side, psf_width, square_bins
from sublens.data.imaging._galaxy import find_galaxy
from sublens.data.imaging._galaxy_light import ROUGHNESS, GalaxyLight, fit_galaxy_light, robust_weights
from sublens.data.imaging.observation import Observation
from sublens.fitting.first_model import _tuning as tuning
from sublens.fitting.first_model._sky_samples import SkySamples


def _with_roughness(noise: np.ndarray, light: np.ndarray) -> np.ndarray:
    return np.hypot(noise, ROUGHNESS * (light - np.quantile(light, 0.02)))


def without_light(data: Observation, light: np.ndarray | None) -> Observation:
    """Subtracts a first fit to some galaxy's light, and adds that fit's errors to the noise."""
    if light is None:
        return data
    return replace(data, image=data.image - light, noise=_with_roughness(data.noise, 3 * light))


def neighbours_light(data: Observation, peak: complex, reach: float) -> np.ndarray:
    """Fits the galaxy at `peak` within `reach` arcsec, and returns its light. `data` is without the lens galaxy."""
    return fit_galaxy_light(bins_about(data, peak, reach), peak, data.pixel_scale).frame(data)


@dataclass(frozen=True, eq=False)
class WideView:
    data: Observation
    bins: Bins
    galaxy: GalaxyLight | None
    has_sky: bool
    other_light: np.ndarray | None = None
    """This is the light of other galaxies, which were fitted first. It has been subtracted from the `bins`."""

    @classmethod
    def of_galaxy(cls, data: Observation, peak: complex, other_light: np.ndarray | None = None) -> "WideView":
        bins = bins_about(without_light(data, other_light), peak, tuning.VIEW_RADIUS_ARCSEC)
        return cls(data, bins, fit_galaxy_light(bins, peak, data.pixel_scale), has_sky=True, other_light=other_light)

    @classmethod
    def without_galaxy(
        cls, data: Observation, near: np.ndarray, lit: np.ndarray, *, has_sky: bool, other_light: np.ndarray | None
    ) -> "WideView":
        return cls(
            data,
            square_bins(without_light(data, other_light), data.mask & near, lit, tuning.MOST_SQUARE_BINS),
            None,
            has_sky,
            other_light,
        )

    @classmethod
    def about_the_arcs(cls, data: Observation, mask: np.ndarray) -> "WideView":
        """Views the galaxy in the frame's middle, or else the sky, with no model of the arcs that lie in `mask`."""
        if (peak := find_galaxy(data)) is None:
            return cls.without_galaxy(data, data.mask, np.zeros_like(mask), has_sky=True, other_light=None)
        # The first fit takes up some of the arcs' light, so a second one leaves them out.
        rest = without_light(replace(data, mask=mask), cls.of_galaxy(data, peak).first_light)
        arcs = ndimage.binary_dilation(in_patches(significance(rest)), iterations=2)
        return cls.of_galaxy(replace(data, mask=data.mask & ~arcs), peak)

    def _components(self) -> Iterator[tuple[np.ndarray, float]]:
        if self.galaxy:
            yield from self.galaxy.components(self.data)
            offsets = self.data.positions - self.galaxy.centre
            yield from ((offsets.real, np.inf), (offsets.imag, np.inf))
        yield np.ones(self.data.image.shape), np.inf if self.has_sky else 1e-6 * self.data.typical_noise

    @cached_property
    def _plain_samples(self) -> SkySamples:
        bins = self.bins
        binned, priors = zip(*((bins.of(frame), prior) for frame, prior in self._components()), strict=True)
        galaxy = self.galaxy.brightness(bins.positions, bins.blur) if self.galaxy else 0.0
        errors = np.hypot(bins.noise, ROUGHNESS * galaxy)
        return SkySamples(bins.positions, bins.blur, bins.values, errors, np.array(binned), np.array(priors))

    def unlensed_light(self, lensed: np.ndarray | None = None) -> np.ndarray:
        """Fits the galaxy and the sky to the data less `lensed`, downweighting other light, and returns their frame."""
        if not self.has_sky:
            return np.zeros(self.data.image.shape)
        plain = self._plain_samples
        values = plain.values if lensed is None else plain.values - self.bins.of(lensed)
        excess = values - (self.galaxy.brightness(plain.positions, plain.blur) if self.galaxy else 0.0)
        excess = excess - np.median(excess)
        for _ in range(6):
            errors = plain.errors / robust_weights(excess / plain.errors)
            amplitudes = replace(plain, values=values, errors=errors).foreground_amplitudes(0.0)
            excess = values - amplitudes @ plain.foreground
        light = np.zeros(self.data.image.shape) if self.other_light is None else self.other_light.copy()
        for amplitude, (frame, _) in zip(amplitudes, self._components(), strict=True):
            light += amplitude * frame
        return light

    @cached_property
    def first_light(self) -> np.ndarray:
        return self.unlensed_light()

    def errors(self, light: np.ndarray) -> np.ndarray:
        """Returns each pixel's σ, including the part of the galaxy's `light` that no smooth model explains."""
        return (
            _with_roughness(self.data.noise, light) if self.galaxy or self.other_light is not None else self.data.noise
        )

    def _clumpiness(self, excess: np.ndarray) -> np.ndarray:
        """Returns the factor by which spiral arms and dust widen the scatter, at each bin's distance from the galaxy.

        It is judged from the darker bins, which hold no arcs.
        """
        if self.galaxy is None:
            return np.ones(excess.size)
        excess = self._plain_samples.summed_nearby(excess)
        order = np.argsort(abs(self.bins.positions - self.galaxy.centre))
        depth = np.empty(excess.size)
        depth[order] = -ndimage.percentile_filter(excess[order], 10, size=min(350, excess.size)) / 1.28
        return depth.clip(1)

    def samples(self, foreign: np.ndarray) -> SkySamples:
        """Returns the samples to search. Pixels marked `foreign` are not the source's, and only help fit the galaxy."""
        plain, data = self._plain_samples, self.data
        excess = np.where(data.mask, data.image - self.first_light, 0)
        smoothed = self.bins.of(ndimage.gaussian_filter(excess, max(1, psf_width(data) / data.pixel_scale)))
        errors = np.hypot(
            plain.errors * self._clumpiness(self.bins.of(excess) / plain.errors), tuning.SOURCE_MODEL_ERROR * smoothed
        )
        errors = np.hypot(errors, tuning.SKY_ERROR_FLOOR * data.typical_noise / finest_side(data))
        is_foreign = self.bins.of(1.0 * foreign) > 0.5
        values = np.where(is_foreign, plain.values - self.bins.of(excess), plain.values)
        return replace(plain, values=values, errors=np.where(is_foreign, np.hypot(3 * errors, 3 * smoothed), errors))
