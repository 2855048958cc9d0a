"""Runs the checks on each subhalo of a lens, and tests what they leave of the image."""

from collections.abc import Sequence
from dataclasses import replace

from sublens._util.checkpoints import Checkpoint, stage_cache
from sublens._util.parallel import Workers
from sublens.fitting.config._plan import Plan
from sublens.fitting.likelihood._grid_choice import with_twice_the_rays
from sublens.fitting.likelihood._likelihood import Likelihood
from sublens.fitting.likelihood._modes import refine
from sublens.fitting.perturbers._checks import check_candidate, doubts_of_the_residuals, with_light_at
from sublens.fitting.perturbers._decision import Decision


def with_any_light(decisions: Sequence[Decision]) -> Likelihood:
    """Returns the first decision's likelihood, with light at each subhalo that its check has found to be luminous."""
    return with_light_at(decisions[0].likelihood, *(each.result.modes[0] for each in decisions if each.is_luminous))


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
        checks = check_candidate(decision.likelihood, decision, plan.for_subhalos(decision.stated), workers, own)
        return replace(decision, checks=checks)

    decisions = [with_checks(index, each) for index, each in enumerate(decisions)]
    first, likelihood = decisions[0], with_any_light(decisions)
    candidate = first.checks["more_rays"].result.modes[0]
    traced_finely = replace(likelihood, source=with_twice_the_rays(likelihood.source))
    if likelihood.lit_places:
        # Fitted as dark, the subhalo has moved to make up for its light.
        lens, bounds = first.checks["light"].result.modes[0].lens, plan.for_subhalos(first.stated).bounds
        with stage_cache(checkpoint, "lit_with_more_rays") as cache:
            candidate = refine(
                traced_finely.evidence, lens, candidate.regularization, bounds, tolerance=0.3, cache=cache
            )
    misfit = tuple(doubts_of_the_residuals(traced_finely, candidate))
    return [replace(each, misfit=misfit) for each in decisions]
