"""Which parameters are free, and their priors: uniform, or uniform in the logarithm for scales."""

import re
from collections.abc import Mapping

import numpy as np

from sublens.errors import InputError
from sublens.imaging.observation import Observation
from sublens.inversion.grids import regularization_range
from sublens.lens.model import Lens
from sublens.parameters import parameters_of, with_parameters
from sublens.validation import validate

Bounds = Mapping[str, float | tuple[float, float]]
"""For each name an interval, or one number that fixes it."""
MULTIPOLE_BOUNDS: dict[str, float | tuple[float, float]] = dict.fromkeys(("a3", "b3", "a4", "b4"), (-0.1, 0.1))
ELLIPTICITY_BOUNDS = dict.fromkeys(("e1", "e2"), (-0.4, 0.4))
# Their priors are accepted for a lens that has no such subhalo yet.
_OF_SUBHALOS = ("b_s", "kappa0", "kappa_s", "gamma", "r_t", "r0", "r_s", "x_s", "y_s")
_LOGARITHMIC = ("regularization", "r_t", "r0", "r_s", "kappa0", "kappa_s")


def _family(name: str) -> str:
    """The name without a later subhalo's number."""
    return re.sub(r"_\d+$", "", name)


def default_bounds(observation: Observation) -> dict[str, tuple[float, float]]:
    """Wide priors that follow from the frame and the noise alone. Other parameters stay fixed."""
    half = observation.half_width
    return {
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
        "kappa0": (1e-4, 10.0),
        "kappa_s": (1e-4, 10.0),
        "x_s": (-half, half),
        "y_s": (-half, half),
        "regularization": regularization_range(observation),
    }


class Priors:
    """Maps the free parameters of `lens`, and λ, to and from the unit cube."""

    def __init__(self, lens: Lens, observation: Observation, bounds: Bounds) -> None:
        defaults = default_bounds(observation)
        known = [*parameters_of(lens), "regularization"]
        if unknown := [name for name in bounds if name not in known and _family(name) not in _OF_SUBHALOS]:
            raise InputError(f"priors: unknown parameter {unknown[0]!r}; allowed: {', '.join(known)}")
        if {"e1", "e2"} & set(bounds):
            if {"q", "theta"} & set(bounds):
                raise InputError("priors: give e1 and e2, or q and theta, and not both kinds")
            defaults |= ELLIPTICITY_BOUNDS
            known = [name for name in known if name not in ("q", "theta")]
        chosen = {name: bounds.get(name, bounds.get(_family(name), defaults.get(_family(name)))) for name in known}
        self.fixed = {name: float(value) for name, value in chosen.items() if isinstance(value, int | float)}
        self.bounds = {name: value for name, value in chosen.items() if isinstance(value, tuple)}
        self.names = tuple(self.bounds)
        self._logarithmic = np.array([_family(name) in _LOGARITHMIC for name in self.names])
        for end in (0, 1):
            extreme = self.fixed | {name: interval[end] for name, interval in self.bounds.items()}
            validate(Lens, with_parameters(lens, extreme).model_dump(), "priors")
            if extreme["regularization"] <= 0:
                raise InputError(f"priors: regularization must be above 0 (got {extreme['regularization']})")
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
