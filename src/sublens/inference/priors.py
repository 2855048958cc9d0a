"""Which parameters are free, and their priors: uniform, or uniform in the logarithm for scales."""

import numpy as np

from sublens.imaging.observation import Observation
from sublens.inference.bounds import (
    ELLIPTICITY_BOUNDS,
    MULTIPOLE_BOUNDS,
    Bounds,
    bound_of,
    check_bounds,
    family,
    is_logarithmic,
)
from sublens.inversion.grids import regularization_range
from sublens.lens.model import Lens
from sublens.lens.subhalos import PROFILES
from sublens.parameters import parameters_of

__all__ = ["ELLIPTICITY_BOUNDS", "MULTIPOLE_BOUNDS", "Bounds", "Priors", "default_bounds"]


def default_bounds(observation: Observation) -> dict[str, tuple[float, float]]:
    """Wide priors that follow from the frame and the noise alone. Other parameters stay fixed."""
    half = observation.half_width
    return {kind.strength_field(): (1e-4, 10.0) for kind in PROFILES.values()} | {
        "b": (half / 50, half),
        "alpha": (0.4, 1.6),
        "q": (0.3, 1.0),
        # A full turn holds each ellipse twice, and so has no edge near any of −90° to 90°.
        "theta": (-180.0, 180.0),
        "x": (-half / 2, half / 2),
        "y": (-half / 2, half / 2),
        "gamma1": (-0.3, 0.3),
        "gamma2": (-0.3, 0.3),
        "b_s": (1e-4, 0.4),
        "x_s": (-half, half),
        "y_s": (-half, half),
        "regularization": regularization_range(observation),
    }


class Priors:
    """Maps the free parameters of `lens`, and λ, to and from the unit cube."""

    def __init__(self, lens: Lens, observation: Observation, bounds: Bounds) -> None:
        defaults = default_bounds(observation)
        known = [*parameters_of(lens), "regularization"]
        if {"e1", "e2"} & set(bounds):
            defaults |= ELLIPTICITY_BOUNDS
            known = [name for name in known if name not in ("q", "theta")]
        check_bounds(lens, bounds)
        given = {name: bound_of(name, bounds) for name in known}
        chosen = {name: defaults.get(family(name)) if bound is None else bound for name, bound in given.items()}
        self.fixed = {name: float(value) for name, value in chosen.items() if isinstance(value, int | float)}
        self.bounds = {name: value for name, value in chosen.items() if isinstance(value, tuple)}
        self.names = tuple(self.bounds)
        self._logarithmic = np.array([is_logarithmic(name) for name in self.names])
        self._low, high = (self._linearise(np.array(ends)) for ends in zip(*self.bounds.values(), strict=True))
        self._width = high - self._low

    def _linearise(self, values: np.ndarray) -> np.ndarray:
        return np.where(self._logarithmic, np.log(np.maximum(values, 1e-300)), values)

    def to_unit(self, values: np.ndarray) -> np.ndarray:
        return (self._linearise(values) - self._low) / self._width

    def from_unit(self, points: np.ndarray) -> np.ndarray:
        values = self._low + self._width * points
        return np.exp(values, where=self._logarithmic, out=values)

    def log_density(self, values: np.ndarray) -> float:
        """Up to a constant; −∞ outside the bounds."""
        unit = self.to_unit(values)
        inside = ((unit >= 0) & (unit <= 1)).all()
        return -float(np.log(values[self._logarithmic]).sum()) if inside else -np.inf
