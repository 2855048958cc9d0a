"""Other readings of a detected subhalo: as a halo in another plane, and as an NFW halo."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from sublens._util.checkpoints import StepCache
from sublens._util.parallel import Workers
from sublens.fitting.config._bounds import Bound, Bounds
from sublens.fitting.config._family import CLEARANCE
from sublens.fitting.config._plan import Plan
from sublens.fitting.likelihood._likelihood import Likelihood
from sublens.fitting.likelihood._modes import Mode, ranked
from sublens.fitting.perturbers import _tuning as tuning
from sublens.fitting.perturbers._free_profile import best_from, best_with_free_profiles, free_profile_bounds, moved_out
from sublens.fitting.perturbers._multi_subhalo_search import in_place_of
from sublens.lens.distances import Redshifts
from sublens.lens.model import Lens
from sublens.lens.nfw import NFW200
from sublens.lens.parameters import subhalo_parameter, with_parameters
from sublens.lens.subhalos import ApertureCusp, PseudoJaffe

# From well below cold dark matter's, at any mass that can be seen, to those of a collapsed core.
_CONCENTRATIONS = (3.0, 1000.0)


def nfw_bounds(bounds: Bounds) -> dict[str, Bound]:
    """The halos are truncated at r200, whatever the priors say of a pseudo-Jaffe's tidal radius."""
    return {"concentration": _CONCENTRATIONS} | {name: each for name, each in bounds.items() if name[:3] != "r_t"}


def with_free_planes(bounds: Bounds, redshifts: Redshifts, which: Collection[int], count: int) -> dict[str, Any]:
    """Frees the redshifts of some of `count` subhalos. The others keep any priors of their own."""
    anywhere = CLEARANCE * redshifts.source, (1 - CLEARANCE) * redshifts.source
    names = [subhalo_parameter("redshift", index) for index in range(count)]
    own = {name: anywhere if k in which else bounds.get(name, bounds.get("redshift")) for k, name in enumerate(names)}
    return {**bounds, **own}


def _best_on_either_side(
    starts: list[Lens], likelihood: Likelihood, mode: Mode, bounds: Bounds, workers: Workers, cache: StepCache
) -> Mode:
    """A halo can fit as well from either side of an arc's middle, so the best start's end is moved in and out too."""
    best = best_from(starts, likelihood, mode, bounds, workers, cache)
    moved = [moved_out(best.lens, step) for step in tuning.SECOND_STEPS]
    return ranked([best, best_from(moved, likelihood, mode, bounds, workers, cache)])[0]


def planes_to_start_from(redshifts: Redshifts) -> list[float]:
    """The cost has a kink at the host's redshift, and can have a mode on either side of it. So both are tried."""
    return np.interp(tuning.PLANE_STARTS, [-1, 0, 1], [0, redshifts.lens, redshifts.source]).tolist()


def best_in_any_plane(
    likelihood: Likelihood, mode: Mode, bounds: Bounds, workers: Workers, cache: StepCache, which: Collection[int]
) -> Mode:
    redshifts = mode.lens.redshifts
    assert redshifts
    names = [subhalo_parameter("redshift", index) for index in which]
    starts = [with_parameters(mode.lens, dict.fromkeys(names, each)) for each in planes_to_start_from(redshifts)]
    return _best_on_either_side(starts, likelihood, mode, bounds, workers, cache)


def freest(
    likelihood: Likelihood, mode: Mode, plan: Plan, workers: Workers, cache: StepCache, found: Mode | None = None
) -> tuple[Mode, Bounds]:
    """Frees the subhalos' profiles and any planes that are not stated, and returns the best fit and its priors.

    A subhalo that is added later may have the same priors, and then lies in the host's plane. `found` is as in
    `best_with_free_profiles`.
    """
    bounds, subhalos = free_profile_bounds(plan.bounds), mode.lens.subhalos
    if all(isinstance(each, PseudoJaffe) for each in subhalos):
        mode = best_with_free_profiles(likelihood, mode, bounds, workers, cache, found)
    elif not all(isinstance(each, ApertureCusp) and each.extent is not None for each in subhalos):
        return mode, plan.bounds
    if plan.redshifts and (which := [k for k, each in enumerate(subhalos) if each.redshift is None]):
        bounds = with_free_planes(bounds, plan.redshifts, which, len(subhalos) + 1)
        mode = replace(mode, lens=plan.with_distances(mode.lens))
        mode = best_in_any_plane(likelihood, mode, bounds, workers, cache, which)
    return mode, bounds


def best_as_nfw_halos(likelihood: Likelihood, mode: Mode, bounds: Bounds, workers: Workers, cache: StepCache) -> Mode:
    def start(concentration: float) -> Lens:
        shapes = (
            NFW200(m200=1, concentration=concentration, x=0, y=0, redshift=s.redshift) for s in mode.lens.subhalos
        )
        return mode.lens.with_subhalos(*(in_place_of(each, mode.lens, k) for k, each in enumerate(shapes)))

    starts = list(map(start, tuning.CONCENTRATION_STARTS))
    return _best_on_either_side(starts, likelihood, mode, bounds, workers, cache)
