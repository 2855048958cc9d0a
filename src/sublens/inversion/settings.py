"""The `source` section of a lens file."""

from typing import Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from sublens._util.validation import Interval, Settings

__all__ = ["GridName", "Limits", "Source"]

GridName = Literal["paper", "smooth", "adaptive"]
"""The kinds of source grid."""


class Limits(Settings):
    """A rectangle in the source plane.

    Args:
        x, y: Low and high, in arcsec.
    """

    x: Interval
    y: Interval


class Source(Settings):
    """How the source is pixelised.

    Args:
        grid: `smooth`, `adaptive` or `paper`. The second is a smooth grid too, with another prior.
        regularization: λ, in the inverse square of the data's units. By default the best one.
        limits: Paper's grid: where the source may lie.
        split_magnification: Paper's grid: μ0, which sets where cells split.
        cells_per_side: Smooth grid: by default it follows from the arcs.
        rays_per_side: Smooth grid: rays along a pixel's side.
    """

    grid: GridName = "smooth"
    regularization: PositiveFloat | None = Field(default=None, description="λ; by default the best one")
    limits: Limits | None = Field(default=None, description="paper grid: where the source may lie")
    split_magnification: PositiveFloat = Field(default=5.0, description="paper grid: μ0")
    cells_per_side: int | None = Field(default=None, ge=8, le=128, multiple_of=4, description="smooth grid")
    rays_per_side: int = Field(default=1, ge=1, le=8, description="smooth grid: rays along a pixel's side")

    @model_validator(mode="after")
    def _fits_the_grid(self) -> Self:
        if self.grid == "paper" and (self.cells_per_side or self.rays_per_side > 1):
            raise ValueError("cells_per_side and rays_per_side need grid: smooth or adaptive")
        return self
