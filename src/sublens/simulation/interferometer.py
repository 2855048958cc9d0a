"""A simulated array of antennas, whose baselines the Earth's rotation draws into tracks."""

import math

import numpy as np
from pydantic import Field, PositiveFloat

from sublens._util.validation import Settings
from sublens.data.imaging.observation import pixel_centres
from sublens.data.visibilities._conventions import LIGHT_METRES_PER_SECOND, gaussian_primary_beam, primary_beam_fwhm
from sublens.data.visibilities._transforms import from_frame
from sublens.data.visibilities.table import Visibilities

__all__ = ["Interferometer"]

_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
# An antenna's distance from the middle goes as this power of its number, which crowds the middle as ALMA does.
_CROWDING = 1.5


class Interferometer(Settings):
    """Antennas on a spiral, observing across the meridian. The defaults are ALMA's.

    Args:
        longest_baseline_km: On the ground.
        frequency_ghz: There is one channel.
        antennas: How many.
        dish_metres: Their diameter, which sets the primary beam.
        latitude: The array's, in degrees.
        declination: The lens's, in degrees.
        hours: The length of the track.
        integrations: The visibilities on each baseline.
        phase_error: The σ of each antenna's phase, in degrees. It stays the same throughout.
        signal_to_noise: The root of the χ² that the lensed light adds to all the visibilities.
    """

    longest_baseline_km: PositiveFloat
    frequency_ghz: float = Field(default=236.0, gt=0.01, lt=2000)
    antennas: int = Field(default=43, ge=3, le=200)
    dish_metres: PositiveFloat = 12.0
    latitude: float = Field(default=-23.02, ge=-90, le=90)
    declination: float = Field(default=-30.0, ge=-90, le=90)
    hours: float = Field(default=4.0, gt=0, le=24)
    integrations: int = Field(default=24, ge=1, le=2000)
    phase_error: float = Field(default=0.0, ge=0)
    signal_to_noise: PositiveFloat | None = None

    @property
    def primary_beam_fwhm(self) -> float | None:
        """In arcsec."""
        return primary_beam_fwhm(self.dish_metres, 1e9 * self.frequency_ghz)

    def _pairs(self) -> tuple[np.ndarray, ...]:
        return np.triu_indices(self.antennas, k=1)

    def baselines(self) -> tuple[np.ndarray, np.ndarray]:
        """Follows every pair of antennas, by Equation 4.1 of Thompson, Moran & Swenson (2017).

        Returns:
            u and v in wavelengths, for each integration in turn.
        """
        number, (one, other) = np.arange(1, self.antennas + 1), self._pairs()
        pads = number**_CROWDING * np.exp(1j * _GOLDEN_ANGLE * number)
        ground = pads[other] - pads[one]
        ground *= 1e12 * self.longest_baseline_km * self.frequency_ghz / LIGHT_METRES_PER_SECOND / abs(ground).max()
        latitude, declination = math.radians(self.latitude), math.radians(self.declination)
        meridian, east, pole = -math.sin(latitude) * ground.imag, ground.real, math.cos(latitude) * ground.imag
        hour_angles = np.radians(15 * self.hours * ((np.arange(self.integrations) + 0.5) / self.integrations - 0.5))
        sine, cosine = np.sin(hour_angles)[:, None], np.cos(hour_angles)[:, None]
        v = math.sin(declination) * (sine * east - cosine * meridian) + math.cos(declination) * pole
        return (sine * meridian + cosine * east).ravel(), v.ravel()

    def noiseless(self, sky: np.ndarray, pixel_scale: float) -> np.ndarray:
        """Observes a sky, through the primary beam.

        Args:
            sky: A frame about the phase centre, with odd sides, in Jy/arcsec².
            pixel_scale: Arcsec a pixel. Each pixel counts as a point.

        Returns:
            V in Jy, for each of the `baselines`.
        """
        gains = gaussian_primary_beam(pixel_centres(sky.shape, pixel_scale), self.primary_beam_fwhm)
        return from_frame(sky * gains * pixel_scale**2, *self.baselines(), pixel_scale=pixel_scale)

    def measured(self, noiseless: np.ndarray, *, sigma: float, seed: int) -> Visibilities:
        """Adds the noise, and any errors of phase.

        Args:
            noiseless: V in Jy, for each of the `baselines`.
            sigma: That of each part, in Jy.
            seed: Of the random numbers. The errors of phase turn the noise too, so without them the data are the same.

        Returns:
            The visibilities.
        """
        random = np.random.default_rng(seed)
        noise = sigma * random.standard_normal(2 * noiseless.size).view(complex)
        phases = math.radians(self.phase_error) * random.standard_normal(self.antennas)
        antennas = np.tile(np.column_stack(self._pairs()).astype(np.int32), (self.integrations, 1))
        weights = np.full(noiseless.size, sigma**-2)
        table = Visibilities(*self.baselines(), noiseless + noise, weights, self.primary_beam_fwhm, antennas=antennas)
        return table.turned(phases)
