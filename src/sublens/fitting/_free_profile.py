"""A detected subhalo with its inner slope and its truncation set free, so that m̃ rests on no one profile."""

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
# In units of the host's Einstein radius: from a point mass, at any δθc that can be seen, to no truncation at all.
_TIDAL_RADII = (0.03, 3.0)
# Other starts, with r_t and the step away from the host in the same units.
_OTHER_SLOPE, _OTHER_TIDAL_RADIUS, _RADIAL_STEPS = 1.5, 0.6, (-0.08, 0.0, 0.08)
_HELD = {"alpha", "gamma", "r_t", "x_s", "y_s"}


def with_free_profiles(lens: Lens) -> Lens:
    """Each subhalo as a cusp in the same place, with as much mass within its δθc. A pseudo-Jaffe is not changed."""
    cusps = []
    for index, subhalo in enumerate(lens.perturbers):
        r_t = subhalo.r_t or lens.host.b
        aperture = estimator.numerical_radius(lens, index) or r_t
        cusp = {"kappa_mean": float(subhalo.mean_convergence(aperture)), "aperture": aperture, "gamma": 2.0, "r_t": r_t}
        cusps.append(ApertureCusp(x=subhalo.x, y=subhalo.y, redshift=subhalo.redshift, **cusp))
    return lens.with_subhalos(*cusps)


def free_profile_bounds(bounds: Bounds, einstein_radius: float) -> dict[str, Bound]:
    """A user's own priors on `gamma` and `r_t` hold."""
    low, high = _TIDAL_RADII
    return {"gamma": _INNER_SLOPES, "r_t": (low * einstein_radius, high * einstein_radius), **bounds}


def best_with_free_profiles(
    likelihood: Likelihood, mode: Mode, bounds: Bounds, workers: Workers, cache: StepCache
) -> Mode:
    """From `mode`, whose subhalos have a profile of their own. A wider halo may fit as well from further off."""
    evidence, lens = likelihood.evidence, with_free_profiles(mode.lens)
    host, centre = lens.host, lens.subhalos[0].centre
    starts = [lens]
    for step in _RADIAL_STEPS:
        moved = with_centre(lens, 0, centre + step * host.b * np.sign(centre - host.centre))
        moved = with_parameters(moved, {"gamma": _OTHER_SLOPE, "r_t": _OTHER_TIDAL_RADIUS * host.b})
        starts.append(matched_to(mode.lens, moved, evidence.dataset.arcs, bounds, held=_HELD))

    def descended(start: Lens) -> Mode:
        return refine(evidence, start, mode.regularization, bounds, iterations=12, tolerance=0.3, cache=cache)

    return ranked(workers.map(descended, starts))[0]
