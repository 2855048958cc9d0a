"""Regions of pixels to fit."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from sublens._util.validation import Interval, Settings


class Annulus(Settings):
    """Pixels whose centres lie in a ring about (x, y), and left of `x_below` if that is given."""

    shape: Literal["annulus"]
    x: float
    y: float
    radii: Interval
    x_below: float | None = None

    def covers(self, centres: np.ndarray, pixel_scale: float) -> np.ndarray:
        radius = abs(centres - complex(self.x, self.y))
        ring = (radius > self.radii[0]) & (radius < self.radii[1])
        return ring if self.x_below is None else ring & (centres.real < self.x_below)


class Rectangle(Settings):
    """Pixels that lie wholly inside the intervals."""

    shape: Literal["rectangle"]
    x: Interval
    y: Interval

    def covers(self, centres: np.ndarray, pixel_scale: float) -> np.ndarray:
        def within(values: np.ndarray, interval: tuple[float, float]) -> np.ndarray:
            return (values - pixel_scale / 2 >= interval[0]) & (values + pixel_scale / 2 <= interval[1])

        return within(centres.real, self.x) & within(centres.imag, self.y)


Region = Annotated[Annulus | Rectangle, Field(discriminator="shape")]
