"""Compares the lenses with a subhalo and without, allowing for all that could pass for one."""

from collections.abc import Sequence
from dataclasses import replace

from sublens._util.checkpoints import StepCache
from sublens._util.parallel import Workers
from sublens.fitting.config._plan import Plan
from sublens.fitting.likelihood._grid_choice import converged_grid
from sublens.fitting.likelihood._likelihood import Likelihood
from sublens.fitting.likelihood._modes import refine
from sublens.fitting.perturbers import _tuning as tuning
from sublens.fitting.perturbers._checks import doubts_of_the_residuals
from sublens.fitting.perturbers._descents import at_distinct_places
from sublens.fitting.perturbers._subhalo_search import SearchResult, refitted, search_for_subhalo
from sublens.lens.model import Lens


def search_in_full(
    likelihood: Likelihood, host: Lens, guesses: Sequence[Lens], plan: Plan, workers: Workers, cache: StepCache
) -> SearchResult:
    """Fits `host` with this likelihood, and searches for a subhalo in it. The `guesses` have one already."""
    evidence, regularization = likelihood.evidence, likelihood.regularization
    smooth = refine(evidence, host, regularization, plan.bounds, tolerance=tuning.TOLERANCE, cache=cache)
    starts = [replace(smooth, lens=lens) for lens in guesses]
    return search_for_subhalo(
        evidence,
        smooth,
        plan.bounds,
        plan.search,
        other_starts=starts,
        family=plan.family,
        workers=workers,
        label="searching",
        cache=cache,
    )


def may_have_misled_the_host(likelihood: Likelihood, found: SearchResult) -> bool:
    """Tells whether a subhalo may be so strong that the host without it pairs the images wrongly."""
    is_strained = found.no_subhalo.prior_penalty > tuning.STRAINED_PENALTY
    is_strong = found.delta_ln_evidence > tuning.STRONG_DELTA
    return is_strained or is_strong or any(doubts_of_the_residuals(likelihood, found.modes[0]))


def compared_fairly(
    likelihood: Likelihood, found: SearchResult, plan: Plan, workers: Workers, cache: StepCache, *, converge: bool
) -> tuple[Likelihood, SearchResult]:
    """Shapes the likelihood by the best lenses with a subhalo and without, so that it favours neither, and refits all.

    To `converge` is to take as many cells and rays as that comparison needs, where the plan does not state them.
    """
    likelihood = likelihood.guided_by(found.no_subhalo, found.modes[0])
    if converge:
        stated = plan.source.model_dump(exclude_unset=True, exclude_none=True).keys()
        without, beside = map(likelihood.start_at, (found.no_subhalo, found.modes[0]))
        grid = cache.remember(lambda: converged_grid(likelihood, without, beside, stated), "grid")
        likelihood = replace(likelihood, source=likelihood.source.model_copy(update=grid))
    found = refitted(likelihood, found, plan.bounds, workers, cache)
    return likelihood, replace(found, modes=at_distinct_places(found.modes))
