"""Chooses a source grid, and its regularisation."""

import math

from scipy.optimize import minimize_scalar

from sublens.imaging.observation import Observation
from sublens.inversion.paper_grid import PaperGrid
from sublens.inversion.settings import Source
from sublens.inversion.smooth_grid import SmoothGrid
from sublens.lens.model import Lens

Grid = PaperGrid | SmoothGrid


def make_grid(observation: Observation, settings: Source) -> Grid:
    return PaperGrid(observation, settings) if settings.grid == "paper" else SmoothGrid(observation, settings)


def regularization_range(observation: Observation) -> tuple[float, float]:
    """From sources that bend by 300 σ from cell to cell, to those that bend by 0.01 σ."""
    return 1e-5 / observation.typical_noise**2, 1e4 / observation.typical_noise**2


def best_regularization(grid: Grid, lens: Lens, bounds: tuple[float, float] | None = None) -> float:
    """The λ that maximises the evidence of one lens."""

    def cost(ln_regularization: float) -> float:
        inversion = grid.invert(lens, math.exp(ln_regularization))
        return 700.0 if inversion is None else math.asinh(inversion.minus_2_ln_evidence)

    low, high = bounds or regularization_range(grid.observation)
    return math.exp(minimize_scalar(cost, bounds=(math.log(low), math.log(high)), options={"xatol": 0.02}).x)


def guide_for(grid: Grid) -> SmoothGrid:
    """The smooth grid that does the searching for `grid`."""
    return grid if isinstance(grid, SmoothGrid) else SmoothGrid(grid.observation, Source())
