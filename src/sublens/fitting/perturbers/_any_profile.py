"""Seeks the blind candidate once more, as a halo of any profile.

A pseudo-Jaffe fits a diffuse halo poorly. It may gain little, or fit best from elsewhere along the arc, in a host that
pairs the images' knots wrongly. No descent leads from there to the halo.
"""

import logging
from dataclasses import replace

from sublens._util.checkpoints import Checkpoint, StepCache, stage_cache
from sublens._util.parallel import Workers
from sublens.fitting.config._plan import Plan
from sublens.fitting.likelihood._likelihood import Likelihood
from sublens.fitting.perturbers import _tuning as tuning
from sublens.fitting.perturbers._confirmation import run_checks
from sublens.fitting.perturbers._decision import Decision
from sublens.fitting.perturbers._descents import at_distinct_places, at_one_place
from sublens.fitting.perturbers._free_profile import (
    best_with_free_profiles,
    descended,
    free_profile_bounds,
    with_free_profiles,
)
from sublens.fitting.perturbers._search_starts import guessed_lenses
from sublens.fitting.perturbers._subhalo_search import refitted
from sublens.lens.model import Lens

log = logging.getLogger(__name__)


def _may_be_any_halo(plan: Plan) -> bool:
    """Whoever fixes a pseudo-Jaffe's parameters, or gives them Gaussians, has said what the subhalo is."""
    is_open = all(isinstance(plan.bounds.get(name), tuple) for name in ("b_s", "x_s", "y_s"))
    return plan.family is not None and is_open and "r_t" not in plan.bounds


def _diffuse_guesses(likelihood: Likelihood, near: Lens, seed: int, workers: Workers, cache: StepCache) -> list[Lens]:
    """Returns `near` with other hosts and halos, which were fitted together with a simple source."""
    found = guessed_lenses(likelihood.image.first_model, seed, workers, cache, diffuse=True)
    return [
        near.model_copy(update={"host": guess.host, "shear": guess.shear, "subhalos": guess.subhalos})
        for guess in found[: tuning.DIFFUSE_GUESSES]
    ]


def with_halos_of_any_profile(blind: Decision, plan: Plan, workers: Workers, checkpoint: Checkpoint | None) -> Decision:
    """Fills in the decision's `any_profile`, unless the image shows no sign of a perturber."""
    result, likelihood, bounds = blind.result, blind.likelihood, free_profile_bounds(plan.bounds)
    if result.delta_ln_evidence < tuning.WEAK_DELTA or not _may_be_any_halo(plan):
        return blind
    best, *others = result.modes
    worst = best.cost + tuning.CONTENDERS_LAG * (result.no_subhalo.cost - best.cost)
    with stage_cache(checkpoint, "any_profile") as cache:
        lenses = [mode.lens for mode in others if blind.passes and mode.cost < worst]
        lenses += _diffuse_guesses(likelihood, best.lens, plan.seed, workers, cache)
        # The priors on the profile are set by the aperture, so all places share one.
        starts = [with_free_profiles(each, bounds, like=best.lens) for each in lenses]
        modes = workers.map(lambda start: descended(start, likelihood, best, bounds, cache), starts)
        modes.append(best_with_free_profiles(likelihood, best, bounds, workers, cache))
    return replace(blind, any_profile=tuple(at_distinct_places(modes, tuning.SAME_MODE)))


def _has_missed_the_halo(blind: Decision) -> bool:
    """Tells whether a halo fits clearly better, and the pseudo-Jaffe either fails its threshold or lies elsewhere."""
    own, (halo, *_) = blind.result.modes[0], blind.any_profile
    is_better = halo.cost < own.cost - tuning.RIVAL_COST_MARGIN
    return is_better and not (blind.passes and at_one_place(own.lens, halo.lens))


def checked_alone(blind: Decision, plan: Plan, workers: Workers, checkpoint: Checkpoint | None) -> Decision:
    """Runs the checks on the blind candidate, or on the halo of any profile that it has missed, if that one passes."""
    if blind.any_profile and _has_missed_the_halo(blind):
        own = plan.for_subhalos(blind.stated)
        own = replace(own, bounds=free_profile_bounds(own.bounds), start=None)
        result = replace(blind.result, modes=at_distinct_places(list(blind.any_profile)))
        likelihood = blind.likelihood.guided_by(result.no_subhalo, result.modes[0])
        with stage_cache(checkpoint, "halo") as cache:
            halo = Decision.of(refitted(likelihood, result, own.bounds, workers, cache), likelihood, own, cache)
        gain = halo.result.delta_ln_evidence
        log.info("a halo of another profile has Δ ln E = %.1f, against a threshold of %.1f", gain, halo.threshold)
        if halo.passes:
            halo = replace(halo, pseudo_jaffe=blind.result.modes[0])
            return run_checks([halo], own, workers, checkpoint and checkpoint.part("halo"))[0]
    return run_checks([blind], plan, workers, checkpoint)[0]
