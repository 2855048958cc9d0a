"""The experiments' sections of the config."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from sublens._util.validation import Interval, Settings
from sublens.lens.distances import Redshifts

Scanned = str
"""A name that `own_value` and `varied` know."""
Leg = Literal["down", "up"]


class Scan(Settings):
    """Evenly spaced values.

    Args:
        range: Both ends are included.
        points: How many there are.
    """

    range: Interval
    points: int = Field(ge=2, le=1000)

    def values(self) -> np.ndarray:
        return np.linspace(*self.range, self.points)


class OtherScan(Scan):
    """A scan of any parameter, with a figure and a table of its own.

    Args:
        parameter: A parameter of the true lens (`alpha`, `x_s`, `b_s_2`), a mass target, a subhalo's `distance` from
            the origin, or any other number by its keys (`noise`, `psf.sigma`, `source_light.0.x`). By default it is the
            scan's name.
        scenario: The scenario in which only `parameter` changes. A subhalo that is given by its δθc keeps that δθc. By
            default it is Figure 8's.
        logarithmic: Whether the points are evenly spaced in the logarithm.
    """

    parameter: str | None = None
    scenario: str | None = None
    logarithmic: bool = False

    def values(self) -> np.ndarray:
        return np.geomspace(*self.range, self.points) if self.logarithmic else super().values()

    @model_validator(mode="after")
    def _has_a_logarithm(self) -> Self:
        if self.logarithmic and self.range[0] <= 0:
            raise ValueError(f"a logarithmic range must be above 0 (got {self.range[0]})")
        return self


class ScanEffort(Settings):
    stride: int = Field(default=1, ge=1)
    """Fit every n-th point."""
    evaluations: int = Field(default=480, ge=1)
    """Of the paper's grid, at each point."""


class Marginal(Settings):
    """A parameter of the first fitted subhalo whose posterior is wanted, in each scenario that gives it a prior."""

    parameter: Literal["r_t", "gamma", "redshift"]
    points: int = Field(default=11, ge=5, le=200)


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
    strength: Interval
    """b_s/b."""
    truncation: Interval
    """r_t/√(b·b_s)."""
    offset: Interval
    """θs/θc − 1."""
