"""One parameter's posterior by quadrature, with all the others integrated out by Laplace's approximation.

Chains mix slowly when a second loose parameter bends the posterior along with the host's slope. This needs none.
"""

from dataclasses import dataclass

import numpy as np

from sublens.inference.bounds import Bounds
from sublens.inference.checkpoints import FORGETFUL, Journal
from sublens.inference.descent import local_model
from sublens.inference.modes import Mode, refine
from sublens.inference.problem import Problem
from sublens.inversion.smooth_grid import SmoothGrid


@dataclass(frozen=True)
class Knot:
    value: float
    mode: Mode
    """The best lens with the parameter held at `value`."""
    ln_density: float
    """Up to a constant, over the coordinate in which the prior is uniform."""


def marginal(
    grid: SmoothGrid, mode: Mode, bounds: Bounds, name: str, count: int, journal: Journal = FORGETFUL
) -> list[Knot]:
    """At `count` values, evenly spaced over the prior. Each fit starts from its neighbour's, outward from `mode`."""
    whole = Problem(grid, mode.lens, mode.regularization, bounds)
    axis, places = whole.parameter_names.index(name), np.linspace(0, 1, count)
    own, knots = whole.start_point[axis], []
    for leg in (places[places < own][::-1], places[places >= own]):
        current = mode
        for place in leg:
            value = float(whole.priors.from_unit(np.full(whole.start.size, place))[axis])
            held = {**bounds, name: value}
            current = refine(grid, current.lens, current.regularization, held, 15, 0.1, journal=journal)
            if np.isfinite(current.minus_2_ln_evidence):
                rest = Problem(grid, current.lens, current.regularization, held)
                ln_det = np.linalg.slogdet(local_model(rest.residuals_at, rest.start_point).curvature)[1]
                knots.append(Knot(value, current, -float(current.minus_2_ln_evidence + ln_det) / 2))
    return sorted(knots, key=lambda knot: knot.value)
