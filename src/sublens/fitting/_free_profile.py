"""A detected subhalo with its inner slope and its truncation set free, so that m̃ rests on no one profile."""

from typing import Any

import numpy as np

from sublens import estimator
from sublens._util.checkpoints import StepCache
from sublens._util.parallel import Workers
from sublens.fitting._bounds import Bound, Bounds
from sublens.fitting._likelihood import Likelihood
from sublens.fitting._modes import Mode, ranked, refine
from sublens.fitting._ray_matching import matched_to
from sublens.lens.model import Lens
from sublens.lens.parameters import with_centre, with_parameters
from sublens.lens.subhalos import ApertureCusp

# From shallower than an NFW cusp to steeper than an isothermal one, as in a collapsed core.
_INNER_SLOPES = (0.5, 2.5)
# Of the other starts, with their steps away from the host in units of its Einstein radius.
_OTHER_SHAPE, _RADIAL_STEPS = {"gamma": 1.5, "extent": 0.6}, (-0.08, 0.0, 0.08)
SHAPE = ("gamma", "r_t", "extent")
_HELD = {"alpha", "x_s", "y_s", *SHAPE}


def with_free_profiles(lens: Lens, bounds: Bounds) -> Lens:
    """Each subhalo as a cusp in the same place, with as much mass within its δθc. A pseudo-Jaffe is not changed."""
    cusps = []
    for index, subhalo in enumerate(lens.perturbers):
        r_t = subhalo.r_t or lens.host.b
        aperture = estimator.numerical_radius(lens, index) or r_t
        cusp: dict[str, Any] = {
            "kappa_mean": float(subhalo.mean_convergence(aperture)),
            "aperture": aperture,
            "gamma": 2.0,
            "r_t": r_t,
        }
        halo = ApertureCusp(x=subhalo.x, y=subhalo.y, redshift=subhalo.redshift, **cusp)
        cusps.append(halo.by_extent() if "extent" in bounds else halo)
    return lens.with_subhalos(*cusps)


def free_profile_bounds(bounds: Bounds) -> dict[str, Bound]:
    """A user's own priors hold. The residuals are nearly linear in `extent`, and far from it in r_t."""
    has_own_truncation = any(name.startswith("r_t") for name in bounds)
    return {"gamma": _INNER_SLOPES, **({} if has_own_truncation else {"extent": (0.0, 1.0)}), **bounds}


def best_with_free_profiles(
    likelihood: Likelihood, mode: Mode, bounds: Bounds, workers: Workers, cache: StepCache
) -> Mode:
    """From `mode`, whose subhalos have a profile of their own. A wider halo may fit as well from further off."""
    evidence, lens = likelihood.evidence, with_free_profiles(mode.lens, bounds)
    host, centre = lens.host, lens.subhalos[0].centre
    starts = [lens]
    for step in _RADIAL_STEPS:
        moved = with_centre(lens, 0, centre + step * host.b * np.sign(centre - host.centre))
        moved = with_parameters(moved, {name: value for name, value in _OTHER_SHAPE.items() if name in bounds})
        starts.append(matched_to(mode.lens, moved, evidence.dataset.arcs, bounds, held=_HELD))

    def descended(start: Lens) -> Mode:
        return refine(evidence, start, mode.regularization, bounds, iterations=12, tolerance=0.3, cache=cache)

    return ranked(workers.map(descended, starts))[0]
