"""A scenario as an interferometer would see it."""

from typing import Any

import numpy as np
from pydantic import model_validator

from sublens.data.imaging.observation import pixel_centres
from sublens.data.visibilities.table import ARCSEC, Visibilities
from sublens.errors import InputError
from sublens.simulation._scenario import Scenario
from sublens.simulation.interferometer import Interferometer

# The sky is drawn with at least so many points to the finest fringe.
_POINTS_PER_FRINGE = 6
_MOST_POINTS_PER_SIDE = 4096


class RadioScenario(Scenario):
    """Brightness is in Jy/arcsec². With no `signal_to_noise`, it is that of the image of this `psf` and `noise`."""

    interferometer: Interferometer

    @model_validator(mode="before")
    @classmethod
    def _need_no_image(cls, given: Any) -> Any:
        array = given.get("interferometer") if isinstance(given, dict) else None
        if isinstance(array, dict) and array.get("signal_to_noise"):
            return {"psf": {"values": [[1]]}, "noise": 1.0} | given
        return given

    @property
    def field_of_view(self) -> float:
        return max(self.shape) * self.pixel_scale

    def visibilities(self) -> Visibilities:
        array = self.interferometer
        fringe = 1 / (np.hypot(*array.baselines()).max() * ARCSEC)
        spacing = min(self.pixel_scale / self.rays_per_side, fringe / _POINTS_PER_FRINGE)
        shape = tuple(2 * round(side * self.pixel_scale / spacing / 2) + 1 for side in self.shape)
        if max(shape) > _MOST_POINTS_PER_SIDE:
            raise InputError("interferometer: its fringes are too fine for so wide a frame; shorten its baselines")
        points = pixel_centres(shape, spacing)
        values = array.noiseless(self.source_brightness(self._trace(points)), spacing)
        if not (signal := float(np.linalg.norm(values))) > 0:
            raise InputError("no lensed light falls in the frame; check source_light, shape and pixel_scale")
        sigma = signal / (array.signal_to_noise or float(np.linalg.norm(self.lensed_image())) / self.noise)
        if self.lens_light:
            values += array.noiseless(np.sum([clump.brightness(points) for clump in self.lens_light], axis=0), spacing)
        return array.measured(values, sigma=sigma, seed=0 if self.noise_seed == "paper" else self.noise_seed)
