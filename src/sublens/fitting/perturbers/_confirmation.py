"""Runs the checks on each subhalo of a lens, and tests what they leave of the image."""

from collections.abc import Sequence
from dataclasses import replace

from sublens._util.checkpoints import Checkpoint, stage_cache
from sublens._util.parallel import Workers
from sublens.fitting.config._bounds import Bounds
from sublens.fitting.config._plan import Plan
from sublens.fitting.host._tests import Doubt
from sublens.fitting.likelihood._grid_choice import with_twice_the_rays
from sublens.fitting.likelihood._likelihood import Likelihood
from sublens.fitting.likelihood._modes import Mode, refine
from sublens.fitting.perturbers._checks import check_candidate, doubts_of_the_residuals, with_light_at
from sublens.fitting.perturbers._decision import Decision
from sublens.fitting.perturbers._own_light import light_of
from sublens.fitting.perturbers._readings import freest
from sublens.lens.model import Lens


def with_any_light(decisions: Sequence[Decision]) -> Likelihood:
    """Returns the first decision's likelihood, with light at each subhalo that its check has found to be luminous."""
    return with_light_at(decisions[0].likelihood, *(each.result.modes[0] for each in decisions if each.is_luminous))


def _misfit_of(
    decisions: Sequence[Decision], plan: Plan, workers: Workers, checkpoint: Checkpoint | None
) -> tuple[Doubt, ...]:
    """Tests the residuals with twice the rays. Poor ones count only if no other profile or plane mends them."""
    first, likelihood = decisions[0], with_any_light(decisions)
    candidate, plan = first.checks["more_rays"].result.modes[0], plan.for_subhalos(first.stated)
    traced_finely = replace(likelihood, source=with_twice_the_rays(likelihood.source))

    def finely(lens: Lens, bounds: Bounds) -> Mode:
        with stage_cache(checkpoint, "finely") as cache:
            return refine(traced_finely.evidence, lens, candidate.regularization, bounds, tolerance=0.3, cache=cache)

    if first.is_luminous:
        # Fitted as dark, the subhalo has moved to make up for its light.
        candidate = finely(first.checks["light"].result.modes[0].lens, plan.bounds)
    if not any(doubts_of_the_residuals(traced_finely, candidate)):
        return ()
    with stage_cache(checkpoint, "misfit") as cache:
        free, bounds = freest(likelihood, candidate, plan, workers, cache, first.dark_halo)
    return tuple(doubts_of_the_residuals(traced_finely, finely(free.lens, bounds)))


def run_checks(
    decisions: Sequence[Decision], plan: Plan, workers: Workers, checkpoint: Checkpoint | None
) -> list[Decision]:
    """Runs the robustness checks on one lens's subhalos, and returns their decisions with the results.

    Nothing is checked while any of them is undetected.
    """
    if not all(each.detected for each in decisions):
        return list(decisions)

    def with_checks(index: int, decision: Decision) -> Decision:
        own = checkpoint.part(f"subhalo_{index + 1}") if checkpoint and index else checkpoint
        likelihood, ordered = decision.likelihood, plan.for_subhalos(decision.stated)
        checks = check_candidate(likelihood, decision, ordered, workers, own)
        if not (decision := replace(decision, checks=checks)).detected:
            return decision
        light = light_of(likelihood, decision.result.modes[0], checks["light"], ordered, workers, own)
        return replace(decision, light=light)

    decisions = [with_checks(index, each) for index, each in enumerate(decisions)]
    misfit = _misfit_of(decisions, plan, workers, checkpoint)
    return [replace(each, misfit=misfit) for each in decisions]
