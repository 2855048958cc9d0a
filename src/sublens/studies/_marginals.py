"""Reads a posterior off the knots that `marginal` fitted."""

from collections.abc import Sequence

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import Akima1DInterpolator


def knots_at(levels: Sequence[float], ln_densities: Sequence[float]) -> np.ndarray:
    """Where the distribution function reaches each level, as a fractional index into evenly spaced knots."""
    places = np.linspace(0, len(ln_densities) - 1, 2001)
    ln_density = Akima1DInterpolator(np.arange(len(ln_densities)), ln_densities)(places)
    cumulative = cumulative_trapezoid(np.exp(ln_density - ln_density.max()), initial=0)
    return np.interp(levels, cumulative / cumulative[-1], places)
