"""The Einstein radius of a whole lens, which counts its neighbours as well as its host."""

import numpy as np
from scipy.optimize import brentq

from sublens.inversion._rays import RayTracer
from sublens.lens.model import Lens

_AROUND = np.exp(2j * np.pi * (np.arange(64) + 0.5) / 64)


def einstein_radius(lens: Lens, source: int) -> float:
    """Returns the radius of the circle about the host in which the mean convergence is 1, in arcsec, or else NaN."""
    tracer, host = RayTracer(lens, source=source), lens.host

    def excess(radius: float) -> float:
        # By Gauss's theorem, the mean convergence within a circle is its mean outward deflection over its radius.
        return float(np.mean((tracer(host.centre + radius * _AROUND) / _AROUND).real))

    low, high = host.b / 10, 100 * host.b
    return float(brentq(excess, low, high, xtol=1e-6)) if excess(low) < 0 < excess(high) else np.nan
