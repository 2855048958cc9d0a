"""Visibilities folded into a dirty image and a beam, which hold all that they say of a field."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np
from scipy import fft, ndimage

from sublens.data.imaging.observation import pixel_centres
from sublens.data.visibilities._conventions import gaussian_primary_beam
from sublens.data.visibilities._phase_errors import PhaseErrors
from sublens.data.visibilities._transforms import pixel_window, to_frame
from sublens.data.visibilities.table import Visibilities
from sublens.errors import InputError

__all__ = ["Folded", "fold"]

_FAINTEST_PATTERN = 1e-10


@dataclass(frozen=True, eq=False)
class Folded:
    """With m the apparent flux of each pixel in Jy, χ² is power + (mᵀ·beam∗m − 2·mᵀ·dirty)/noise².

    Args:
        dirty: The naturally weighted image in Jy a beam. It is square, and its sides are odd.
        beam: The dirty beam, which is 1 in its middle. It reaches as far as any two fitted pixels lie apart.
        noise: The σ of the dirty image, in Jy a beam.
        pixel_scale: Arcsec a pixel.
        primary_beam: The share of each pixel's light that the antennas see.
        power: The χ² of an empty sky, or None if the visibilities are not known.
        count: How many visibilities there were, or 0 if that is not known.
        faintest_pattern: Patterns on the sky that keep less than this share of a point's weight count as unmeasured.
            It must exceed the beam's own errors.
        phase_errors: What may be left of the antennas', if a likelihood is to integrate over them.
    """

    dirty: np.ndarray
    beam: np.ndarray
    noise: float
    pixel_scale: float
    primary_beam: np.ndarray
    power: float | None = None
    count: int = 0
    faintest_pattern: float = _FAINTEST_PATTERN
    phase_errors: PhaseErrors | None = None

    def __post_init__(self) -> None:
        for name in ("dirty", "beam"):
            if len(set(shape := getattr(self, name).shape)) != 1 or len(shape) != 2 or shape[0] % 2 == 0:
                raise InputError(f"{name} has shape {shape}; it must be square, with odd sides")

    @cached_property
    def positions(self) -> np.ndarray:
        """x + iy of every pixel, in arcsec from the phase centre."""
        return pixel_centres(self.dirty.shape, self.pixel_scale)

    @cached_property
    def beam_fwhm(self) -> float:
        """In arcsec: that of a round beam whose half-peak contour holds the same area as the main lobe's."""
        middle = len(self.beam) // 2
        reach, finer = min(middle, 40), 8
        offsets = np.mgrid[-reach * finer : reach * finer + 1, -reach * finer : reach * finer + 1] / finer
        lobes, _ = ndimage.label(ndimage.map_coordinates(self.beam, middle + offsets) > 0.5)
        area = np.count_nonzero(lobes == lobes[reach * finer, reach * finer]) / finer**2
        return 2 * self.pixel_scale * float(np.sqrt(area / np.pi))

    @cached_property
    def _beams_spectrum(self) -> tuple[np.ndarray, int]:
        side = fft.next_fast_len(max(len(self.dirty) + len(self.beam) // 2, len(self.beam)), real=True)
        padded = np.pad(self.beam, (0, side - len(self.beam)))
        return fft.rfft2(np.roll(padded, -(len(self.beam) // 2), axis=(0, 1))).real, side

    def convolved(self, fluxes: np.ndarray) -> np.ndarray:
        """Applies the dirty beam alone.

        Args:
            fluxes: A frame of apparent ones, in Jy a pixel.

        Returns:
            Its dirty image, in Jy a beam.
        """
        spectrum, side = self._beams_spectrum
        return fft.irfft2(spectrum * fft.rfft2(fluxes, (side, side)), (side, side))[: len(fluxes), : len(fluxes)]

    def apparent_fluxes(self, sky: np.ndarray) -> np.ndarray:
        """Applies the primary beam.

        Args:
            sky: A frame of surface brightness, in Jy/arcsec².

        Returns:
            What the antennas see of each pixel, in Jy.
        """
        return sky * self.primary_beam * self.pixel_scale**2

    def dirty_image_of(self, sky: np.ndarray) -> np.ndarray:
        """Observes a model.

        Args:
            sky: A frame of surface brightness, in Jy/arcsec².

        Returns:
            Its dirty image, in Jy a beam.
        """
        return self.convolved(self.apparent_fluxes(sky))

    def less(self, sky: np.ndarray) -> Self:
        """Subtracts a model from the visibilities.

        Args:
            sky: A frame of surface brightness, in Jy/arcsec².

        Returns:
            What folding the residuals would give.
        """
        fluxes = self.apparent_fluxes(sky)
        left = self.dirty - self.convolved(fluxes)
        explained = float(np.sum(fluxes * (self.dirty + left))) / self.noise**2
        return replace(
            self,
            dirty=left,
            power=None if self.power is None else self.power - explained,
            phase_errors=self.phase_errors and self.phase_errors.less(fluxes),
        )

    @cached_property
    def with_best_phases(self) -> Self:
        """What is left once the `phase_errors` have fitted all that they can. Its `power` includes their prior's."""
        if self.phase_errors is None:
            return self
        assert self.power is not None
        dirty, gain = self.phase_errors.best_fit()
        return replace(self, dirty=self.dirty - self.noise**2 * dirty, power=self.power - gain, phase_errors=None)

    def digest(self) -> str:
        """Identifies the data.

        Returns:
            Text that changes whenever they do.
        """
        parts = [self.dirty, self.beam, self.primary_beam, np.array([self.noise, self.pixel_scale, self.power or 0])]
        parts += [np.array(self.phase_errors.sigma)] if self.phase_errors else []
        return hashlib.sha256(b"".join(part.tobytes() for part in parts)).hexdigest()


def fold(visibilities: Visibilities, *, field_of_view: float, pixel_scale: float, rays_per_side: int = 1) -> Folded:
    """Sums visibilities once, so that a fit costs the same for any number of them.

    Args:
        visibilities: Those that are flagged, or too long for the pixels, are left out.
        field_of_view: The side of a square about the phase centre, in arcsec.
        pixel_scale: Arcsec a pixel.
        rays_per_side: A model's pixel is the mean of so many rays along each side. The data are blurred to match.

    Returns:
        The dirty image and its beam.
    """
    side = 2 * round(field_of_view / pixel_scale / 2) + 1
    dirty, beam, power, count = np.zeros((side, side)), np.zeros((2 * side - 1, 2 * side - 1)), 0.0, 0
    for part in visibilities.resolved_by(pixel_scale):
        summed = partial(to_frame, part.u, part.v, pixel_scale=pixel_scale)
        window = pixel_window(part.u, part.v, pixel_scale, rays_per_side)
        dirty += summed(part.values * part.weights / window, side=len(dirty))
        beam += summed(part.weights / window**2, side=len(beam))
        power, count = power + part.power, count + part.u.size
    if not count:
        raise InputError(f"no usable visibility has fringes as wide as two pixels of {pixel_scale:g} arcsec")
    total = float(beam[side - 1, side - 1])
    offsets = pixel_centres(dirty.shape, pixel_scale) - visibilities.pointing
    gains = gaussian_primary_beam(offsets, visibilities.primary_beam_fwhm)
    return Folded(dirty / total, beam / total, total**-0.5, pixel_scale, gains, power, count)
