"""A detected subhalo with its inner slope and its truncation set free, so that m̃ rests on no one profile."""

from typing import Any

import numpy as np

from sublens import estimator
from sublens._util.checkpoints import StepCache
from sublens._util.parallel import Workers
from sublens.fitting.config._bounds import Bound, Bounds
from sublens.fitting.likelihood._likelihood import Likelihood
from sublens.fitting.likelihood._modes import Mode, ranked, refine
from sublens.fitting.likelihood._ray_matching import matched_to
from sublens.fitting.perturbers import _tuning as tuning
from sublens.lens.model import Lens
from sublens.lens.parameters import subhalo_parameter, with_centre, with_parameters
from sublens.lens.subhalos import ApertureCusp, CuspyHalo

# From a core to a cusp that is steeper than an isothermal one, as a collapsed core's is.
_INNER_SLOPES = (0.0, 2.5)
SHAPE = ("gamma", "r_t", "extent")


def with_free_profiles(lens: Lens, bounds: Bounds, like: Lens | None = None) -> Lens:
    """Replaces each subhalo by a cusp with the same place and mass within δθc, which may be that of a lens `like` it.

    A pseudo-Jaffe or a cuspy halo keeps its shape.
    """
    cusps = []
    for index, subhalo in enumerate(lens.perturbers):
        r_t = subhalo.r_t or lens.host.b
        aperture = estimator.numerical_radius(like or lens, index) or r_t
        cusp: dict[str, Any] = {
            "kappa_mean": float(subhalo.mean_convergence(aperture)),
            "aperture": aperture,
            "gamma": subhalo.gamma if isinstance(subhalo, CuspyHalo) else 2.0,
            "r_t": r_t,
        }
        halo = ApertureCusp(x=subhalo.x, y=subhalo.y, redshift=subhalo.redshift, **cusp)
        cusps.append(halo.by_extent() if "extent" in bounds else halo)
    return lens.with_subhalos(*cusps)


def free_profile_bounds(bounds: Bounds) -> dict[str, Bound]:
    """Adds priors on the shape where the user has none. The residuals are nearly linear in `extent`, but not in r_t."""
    has_own_truncation = any(name.startswith("r_t") for name in bounds)
    return {"gamma": _INNER_SLOPES, **({} if has_own_truncation else {"extent": (0.0, 1.0)}), **bounds}


def moved_out(lens: Lens, step: float) -> Lens:
    """Moves the first subhalo away from the host, by so many Einstein radii."""
    host, centre = lens.host, lens.subhalos[0].centre
    return with_centre(lens, 0, centre + step * host.b * np.sign(centre - host.centre))


def descended(start: Lens, likelihood: Likelihood, near: Mode, bounds: Bounds, cache: StepCache) -> Mode:
    """Descends only as far as it takes to tell modes apart, from the λ of `near`."""
    return refine(likelihood.evidence, start, near.regularization, bounds, iterations=12, tolerance=0.3, cache=cache)


def best_from(
    starts: list[Lens], likelihood: Likelihood, mode: Mode, bounds: Bounds, workers: Workers, cache: StepCache
) -> Mode:
    """Descends from each start, once its host and its subhalos' strengths bend the rays as those of `mode` do."""
    evidence, shapes = likelihood.evidence, ("x", "y", "concentration", "redshift", *SHAPE)
    held = {"alpha", *(subhalo_parameter(field, k) for field in shapes for k in range(len(mode.lens.subhalos)))}

    def from_matched(start: Lens) -> Mode:
        start = matched_to(mode.lens, start, evidence.dataset.arcs, bounds, held=held)
        return descended(start, likelihood, mode, bounds, cache)

    return ranked(workers.map(from_matched, starts))[0]


def best_with_free_profiles(
    likelihood: Likelihood, mode: Mode, bounds: Bounds, workers: Workers, cache: StepCache, found: Mode | None = None
) -> Mode:
    """Frees the profiles of `mode`'s subhalos, and descends. A wider halo is also tried, nearer and further off.

    If the best such lens was `found` before, with a likelihood much like this one, it is the only start.
    """
    if found:
        start = found.lens.model_copy(update={"redshifts": mode.lens.redshifts, "cosmology": mode.lens.cosmology})
        return descended(start, likelihood, mode, bounds, cache)
    lens = with_free_profiles(mode.lens, bounds)
    shape = {name: value for name, value in tuning.OTHER_PROFILE_START.items() if name in bounds}
    wider = (with_parameters(moved_out(lens, step), shape) for step in tuning.OTHER_PROFILE_RADIAL_STEPS)
    return best_from([lens, *wider], likelihood, mode, bounds, workers, cache)
