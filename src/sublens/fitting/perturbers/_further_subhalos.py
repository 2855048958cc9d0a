"""The blind search for a second subhalo, and a third, once the first has passed its threshold."""

import logging
from dataclasses import replace

from sublens._util.checkpoints import Checkpoint, stage_cache
from sublens._util.parallel import Workers
from sublens.fitting.config._plan import Plan
from sublens.fitting.likelihood._grid_choice import for_a_search
from sublens.fitting.likelihood._likelihood import Likelihood
from sublens.fitting.likelihood._modes import Mode
from sublens.fitting.perturbers._any_profile import checked_alone
from sublens.fitting.perturbers._checks import Comparison, threshold_of
from sublens.fitting.perturbers._decision import Decision
from sublens.fitting.perturbers._descents import Descents
from sublens.fitting.perturbers._readings import freest
from sublens.fitting.perturbers._stated_subhalos import Judge
from sublens.fitting.perturbers._subhalo_search import refitted, search_for_subhalo
from sublens.fitting.perturbers._threshold import MOST_SUBHALOS

log = logging.getLogger(__name__)


def _is_more_than_a_misfit(
    likelihood: Likelihood,
    found: Comparison,
    halo: Mode | None,
    plan: Plan,
    workers: Workers,
    checkpoint: Checkpoint | None,
) -> bool:
    """Tells whether the candidate still passes when the other subhalos may have any profile, and lie in any plane.

    A strong halo that is no pseudo-Jaffe in the host's plane leaves residuals, and a second pseudo-Jaffe can fit those.
    If there is only one other, `halo` is its best fit with a free profile.
    """
    *others, candidate = found.result.modes[0].lens.subhalos
    with stage_cache(checkpoint, f"beside_{len(others)}_free") as cache:
        without, bounds = freest(likelihood, found.result.no_subhalo, plan, workers, cache, halo)
        descents = Descents(likelihood.evidence, bounds, workers, cache)
        beside = descents.one(descents.planted(without, len(others), candidate))
    # The source's prior was shaped by fits of the wrong profile, and a further subhalo would make up for that too.
    reshaped, result = likelihood.guided_by(without, beside), replace(found.result, no_subhalo=without, modes=[beside])
    with stage_cache(checkpoint, f"beside_{len(others)}_reshaped") as cache:
        return replace(found, result=refitted(reshaped, result, bounds, workers, cache)).passes


def with_further_subhalos(blind: Decision, plan: Plan, workers: Workers, checkpoint: Checkpoint | None) -> Decision:
    """Adds subhalos to the unchecked `blind` candidate while all of them are detected, and runs the checks.

    The first is checked alone only if no second is detected, since a second would spoil its residuals.
    """
    likelihood, mode = for_a_search(blind.likelihood, plan), blind.result.modes[0]
    kept, rejected = list[Decision](), list[Decision]()
    for count in range(2, MOST_SUBHALOS + 1) if blind.passes else ():
        log.info("searching for subhalo %d", count)
        with stage_cache(checkpoint, f"subhalo_{count}_search") as cache:
            mode = Descents(likelihood.evidence, plan.bounds, workers, cache).one(mode)
            result = search_for_subhalo(
                likelihood.evidence, mode, plan.bounds, plan.search, workers=workers, cache=cache
            )
            # A user may have lowered the threshold to measure the first candidate, and does not want noise with it.
            found = Comparison(result, threshold_of(result, likelihood.evidence, replace(plan, threshold=None), cache))
        halo = blind.dark_halo if count == 2 else None
        if not (found.passes and _is_more_than_a_misfit(likelihood, found, halo, plan, workers, checkpoint)):
            break
        mode = result.modes[0]
        decisions = Judge(blind, mode.lens, plan, workers, checkpoint).decisions(mode, (None,) * count)
        if all(each.detected for each in decisions):
            kept, rejected = decisions, []
        else:
            # One more subhalo may explain what has cast doubt on these.
            rejected = rejected or [each for each in decisions[-1:] if each.verdict == "inconclusive"]
    first, *others = kept or [checked_alone(blind, plan, workers, checkpoint)]
    return replace(first, companions=tuple(others), rejected=tuple(rejected), blind=blind if others else None)
