"""The posterior of a lens's parameters, in forms that suit users, samplers and optimisers."""

import math
from collections.abc import Mapping

import numpy as np

from sublens.errors import InputError
from sublens.inference.priors import Bounds, Priors
from sublens.inversion.grids import Grid
from sublens.inversion.result import Inversion
from sublens.lens.model import Lens
from sublens.parameters import parameters_of, with_parameters


class Problem:
    """`lens` and `regularization` give the starting values, and those of the parameters that are not free."""

    def __init__(self, grid: Grid, lens: Lens, regularization: float, bounds: Bounds) -> None:
        self.grid, self.priors = grid, Priors(lens, grid.observation, bounds)
        self.parameter_names = list(self.priors.names)
        self._lens = lens
        self._values = parameters_of(lens) | {"regularization": regularization}

    @property
    def start(self) -> np.ndarray:
        """The starting values. A free parameter that has none, such as a derived `r_t`, starts mid-prior."""
        middle = self.priors.from_unit(np.full(len(self.parameter_names), 0.5))
        given = np.array([self._values[name] for name in self.parameter_names], float)
        return np.where(np.isnan(given), middle, given)

    def model(self, values: np.ndarray) -> tuple[Lens, float]:
        """The lens and λ that an array of the free parameters stands for."""
        named: Mapping[str, float] = self.priors.fixed | dict(zip(self.parameter_names, values.tolist(), strict=True))
        return with_parameters(self._lens, named), named["regularization"]

    def log_posterior(self, values: np.ndarray) -> float:
        """ln E plus the log prior, up to a constant; −∞ outside the priors, or for a rejected lens."""
        values = np.asarray(values, float)
        if values.shape != (len(self.parameter_names),):
            raise InputError(f"expected one value for each of {self.parameter_names}, got shape {values.shape}")
        if (log_prior := self.priors.log_density(values)) == -math.inf:
            return -math.inf
        return log_prior + self.log_evidence_at(self.priors.to_unit(values))

    # The methods below take a point of the unit cube, where the prior is uniform.

    def model_at(self, point: np.ndarray) -> tuple[Lens, float]:
        return self.model(self.priors.from_unit(point))

    def inversion_at(self, point: np.ndarray) -> Inversion | None:
        return self.grid.invert(*self.model_at(point))

    def log_evidence_at(self, point: np.ndarray) -> float:
        inversion = self.inversion_at(point)
        return -math.inf if inversion is None else -inversion.minus_2_ln_evidence / 2

    def residuals_at(self, point: np.ndarray) -> tuple[float, np.ndarray] | None:
        """An `Objective`. It needs the smooth grid, whose cells keep their number."""
        inversion = self.inversion_at(point)
        return None if inversion is None else (inversion.minus_2_ln_evidence, inversion.stacked_residuals)

    @property
    def start_point(self) -> np.ndarray:
        return self.priors.to_unit(self.start).clip(0, 1)
