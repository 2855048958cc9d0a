"""One parameter's posterior by quadrature, with all the others integrated out by Laplace's approximation.

Chains mix slowly when a second loose parameter bends the posterior along with the host's slope. This needs none.
"""

from dataclasses import dataclass, replace

import numpy as np

from sublens._util.checkpoints import NO_CACHE, StepCache
from sublens.fitting.config._bounds import Bounds
from sublens.fitting.likelihood._derivatives import Linearisation
from sublens.fitting.likelihood._modes import Mode, profile_along
from sublens.fitting.problem import Problem
from sublens.inversion.evidence import Evidence


@dataclass(frozen=True)
class Knot:
    value: float
    mode: Mode
    """The best lens with the parameter held at `value`."""
    ln_density: float
    """The density is per unit of the parameter's axis of the unit cube, and is not normalised."""


def marginal(
    evidence: Evidence, mode: Mode, bounds: Bounds, name: str, *, count: int, cache: StepCache = NO_CACHE
) -> list[Knot]:
    """Returns the marginal posterior of the parameter `name` at `count` values, evenly spaced over its prior."""
    priors = Problem(evidence, mode.lens, mode.regularization, bounds).priors
    diagonal = np.outer(np.linspace(0, 1, count), np.ones(len(priors.names)))
    values = priors.from_unit(diagonal)[:, priors.names.index(name)].tolist()
    knots = []
    for value, best in profile_along(evidence, mode, bounds, name, values, iterations=15, tolerance=0.1, cache=cache):
        if np.isfinite(best.minus_2_ln_evidence):
            rest = Problem(evidence, best.lens, best.regularization, {**bounds, name: value})
            _, ln_determinant = np.linalg.slogdet(Linearisation(rest).model.curvature)
            if prior := priors.gaussians.get(name):
                best = replace(best, prior_penalty=best.prior_penalty + prior.penalty(value))
            knots.append(Knot(value, best, ln_density=-float(best.cost + ln_determinant) / 2))
    return sorted(knots, key=lambda knot: knot.value)
