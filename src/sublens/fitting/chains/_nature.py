"""What a detected perturber is: its posteriors under other readings, and the odds between those."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from sublens._util.checkpoints import Checkpoint, StepCache, stage_cache
from sublens._util.parallel import Workers
from sublens.fitting.chains import _tuning as tuning
from sublens.fitting.chains._posteriors import Target
from sublens.fitting.config._bounds import Bounds
from sublens.fitting.likelihood._modes import Mode, refine
from sublens.fitting.perturbers._bayes_factor import occam_factors
from sublens.fitting.perturbers._confirmation import with_any_light
from sublens.fitting.perturbers._decision import Decision
from sublens.fitting.perturbers._free_profile import best_with_free_profiles, free_profile_bounds
from sublens.fitting.perturbers._multi_subhalo_search import in_place_of
from sublens.fitting.perturbers._readings import best_as_nfw_halos, best_in_any_plane, nfw_bounds, with_free_planes
from sublens.fitting.posterior import Posterior
from sublens.fitting.prepare._preparation import PreparedLens
from sublens.lens.model import Lens
from sublens.sampling._settings import Sampling

log = logging.getLogger(__name__)

_IN_WORDS = {
    "free_profile": "with its inner slope and its truncation free",
    "line_of_sight": "with its redshift free too",
    "nfw": "as an NFW halo",
}


class Reading(NamedTuple):
    posterior: Posterior
    ln_bayes_factors: dict[int, float]
    """These are by the subhalos' indices. One that the reading leaves as it was has none."""


@dataclass(frozen=True, eq=False)
class _Reader:
    """Holds what the readings of one lens share."""

    decision: Decision
    lens: PreparedLens
    settings: Sampling
    workers: Workers
    checkpoint: Checkpoint
    odds: StepCache

    def target(self, name: str, near: Target, bounds: Bounds, best: Callable[..., Mode]) -> Target:
        """Returns a reading's target, whose mode `best` finds from that of `near`."""
        with stage_cache(self.checkpoint.part(name), "start") as cache:
            mode = best(near.likelihood, near.mode, bounds, self.workers, cache)
        return replace(near, plan=replace(near.plan, bounds=bounds), mode=mode)

    def sampled(self, name: str, target: Target) -> Posterior:
        log.info("sampling it again, %s", _IN_WORDS[name])
        return target.sample(self.lens.distances, self.settings, self.workers, self.checkpoint.part(name), name)

    def ln_integral(self, best: Lens, index: int, priors: Callable[[Bounds], Bounds] = dict) -> float:
        """Integrates the evidence over the prior of one subhalo of `best`. Any others are as the decision has them.

        If it has a redshift that was not stated, it may lie in any plane.
        """
        decision, halo = self.decision.detections[index], best.subhalos[index]
        result = decision.checks["light"].result if decision.is_luminous else decision.result
        (*others, own), evidence = result.modes[0].lens.subhalos, with_any_light([decision]).evidence
        start, bounds = best.with_subhalos(*others, halo), priors(self.lens.plan.for_subhalos(decision.stated).bounds)
        if halo.redshift and not own.redshift and self.lens.redshifts:
            bounds = with_free_planes(bounds, self.lens.redshifts, [len(others)], len(others) + 1)

        def integrated() -> float:
            mode = refine(evidence, start, result.modes[0].regularization, bounds, tolerance=tuning.START_TOLERANCE)
            occam = occam_factors(evidence, result.no_subhalo, [mode], bounds, tuning.ODDS_DRAWS)
            return -mode.minus_2_ln_evidence / 2 - occam.nearby

        return float(self.odds.remember(integrated, index, start.model_dump()))


def readings_of(
    decision: Decision,
    plain: Target,
    sampled: Posterior,
    lens: PreparedLens,
    settings: Sampling,
    workers: Workers,
    checkpoint: Checkpoint,
) -> dict[str, Reading]:
    """Samples the pseudo-Jaffes of `plain` with free profiles, then in any plane too, and then as NFW halos.

    The last two need redshifts. A profile is compared with the pseudo-Jaffe in the same planes, and a free plane with
    the host's. If `plain` has a free profile already, its posterior, `sampled`, is the first reading's.
    """
    with stage_cache(checkpoint, "odds") as cache:
        return _readings(_Reader(decision, lens, settings, workers, checkpoint, cache), plain, sampled)


def _readings(reader: _Reader, plain: Target, sampled: Posterior) -> dict[str, Reading]:
    lens, decision = reader.lens, reader.decision
    free = plain = replace(plain, mode=replace(plain.mode, lens=lens.plan.with_distances(plain.mode.lens)))
    jaffes = lens.plan.with_distances((decision.pseudo_jaffe or plain.mode).lens)
    indices = range(len(jaffes.subhalos))
    of_plain = [reader.ln_integral(jaffes, k) for k in indices]

    if not decision.has_free_profile:
        best_free = partial(best_with_free_profiles, found=decision.dark_halo)
        free = reader.target("free_profile", plain, free_profile_bounds(plain.plan.bounds), best_free)
        sampled = reader.sampled("free_profile", free)
    of_free = [reader.ln_integral(free.mode.lens, k, free_profile_bounds) for k in indices]
    readings = {"free_profile": Reading(sampled, {k: of_free[k] - of_plain[k] for k in indices})}

    if lens.redshifts is None:
        return readings
    bounds = nfw_bounds(plain.plan.bounds)
    if which := [k for k in indices if jaffes.subhalos[k].redshift is None]:
        anywhere = with_free_planes(free.plan.bounds, lens.redshifts, which, len(indices))
        moved = reader.target("line_of_sight", free, anywhere, partial(best_in_any_plane, which=which))
        gains = {k: reader.ln_integral(moved.mode.lens, k, free_profile_bounds) - of_free[k] for k in which}
        readings["line_of_sight"] = Reading(reader.sampled("line_of_sight", moved), gains)
        if elsewhere := [k for k in which if gains[k] > tuning.LN_ODDS_OF_ANOTHER_PLANE]:
            best, bounds = moved.mode.lens, with_free_planes(bounds, lens.redshifts, elsewhere, len(indices))
            mixed = best.with_subhalos(*((best if k in elsewhere else free.mode.lens).subhalos[k] for k in indices))
            free = replace(free, mode=replace(moved.mode, lens=mixed))
            for k in elsewhere:
                shape = jaffes.subhalos[k].model_copy(update={"redshift": best.subhalos[k].redshift})
                of_plain[k] = reader.ln_integral(best.with_subhalos(*[in_place_of(shape, best, k)] * len(indices)), k)

    halos = reader.target("nfw", free, bounds, best_as_nfw_halos)
    gains = {k: reader.ln_integral(halos.mode.lens, k, nfw_bounds) - of_plain[k] for k in indices}
    return readings | {"nfw": Reading(reader.sampled("nfw", halos), gains)}
