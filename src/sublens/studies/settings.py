"""The experiments' sections of the config."""

from typing import Literal

import numpy as np
from pydantic import Field, PositiveFloat

from sublens.lens.distances import Redshifts
from sublens.validation import Interval, Settings

Scanned = Literal["kappa0", "distance"]
Leg = Literal["down", "up"]


class Scan(Settings):
    """Evenly spaced values, both ends included."""

    range: Interval
    points: int = Field(ge=2, le=1000)

    def values(self) -> np.ndarray:
        return np.linspace(*self.range, self.points)


class ScanEffort(Settings):
    stride: int = Field(default=1, ge=1, description="fit every n-th point")
    evaluations: int = Field(default=480, ge=1, description="of the paper's grid, at each point")


class Stripping(Settings):
    """Figure 1's NFW subhalo and its isothermal host."""

    redshifts: Redshifts
    b: PositiveFloat
    v_max_km_s: PositiveFloat
    r_max_kpc: PositiveFloat


class RandomLenses(Settings):
    """Uniform ranges, except `strength` and `truncation`, which are uniform in the logarithm."""

    count: int = Field(ge=10)
    alpha: Interval
    q: Interval
    shear: Interval
    strength: Interval = Field(description="b_s/b")
    truncation: Interval = Field(description="r_t/√(b·b_s)")
    offset: Interval = Field(description="θs/θc − 1")
