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
        grid: `smooth`, `adaptive` or `paper`. The default of `fit` is `adaptive`, unless you state `regularization`.
            For `evidence` and `load`, `adaptive` adapts to the lens file's `model`.
        cells_per_side: A multiple of 4, from 8 to 128. By default it follows from the data. The paper's grid chooses
            its own.
        rays_per_side: The rays along each side of a pixel, up to 8. `fit` chooses them unless you state them. The
            paper's grid has one.
        regularization: λ, in the inverse square of the data's units, for `evidence` and as the start of `load`. By
            default it is the best one.
        limits: For the paper's grid, where the source may lie, as `{x: [low, high], y: [low, high]}`.
        split_magnification: For the paper's grid, the magnification μ0 that sets where cells split.
    """

    grid: GridName = "smooth"
    regularization: PositiveFloat | None = None
    limits: Limits | None = None
    split_magnification: PositiveFloat = 5.0
    cells_per_side: int | None = Field(default=None, ge=8, le=128, multiple_of=4)
    rays_per_side: int = Field(default=1, ge=1, le=8)

    @model_validator(mode="after")
    def _fits_the_grid(self) -> Self:
        if self.grid == "paper" and (self.cells_per_side or self.rays_per_side > 1):
            raise ValueError("cells_per_side and rays_per_side need grid: smooth or adaptive")
        return self
