"""Fits the search's lenses again, with all that could pass for a subhalo."""

from dataclasses import replace

from sublens._util.checkpoints import Checkpoint, stage_cache
from sublens._util.parallel import Workers
from sublens.fitting.config._plan import ONE_PSEUDO_JAFFE, Plan
from sublens.fitting.likelihood._grid_choice import best_adaptive_side
from sublens.fitting.likelihood._likelihood import Likelihood
from sublens.fitting.likelihood._modes import ranked
from sublens.fitting.perturbers._candidates import at_distinct_places
from sublens.fitting.perturbers._subhalo_search import SearchResult, refitted, scanned_again
from sublens.lens.model import Lens


def compare_in_full(
    likelihood: Likelihood,
    found: SearchResult,
    tested: Lens | None,
    plan: Plan,
    workers: Workers,
    checkpoint: Checkpoint | None,
) -> tuple[Likelihood, SearchResult]:
    """Refits what the rough search has `found`, and returns the likelihood that decides and the refitted result.

    The rough evidence's faults may have led every lens astray, so the host that was `tested` competes again.
    """
    hosts = () if tested is None else (tested,)
    likelihood = replace(likelihood, guides=(*likelihood.guides, *hosts))
    with stage_cache(checkpoint, "compare") as cache:
        if plan.source.grid == "adaptive" and likelihood.source.cells_per_side and not plan.source.cells_per_side:
            side = cache.remember(lambda: best_adaptive_side(likelihood), "side")
            likelihood = replace(likelihood, source=likelihood.source.model_copy(update={"cells_per_side": side}))
        found = refitted(likelihood, found, plan.bounds, workers, cache, hosts)
        if likelihood.is_plain:
            return likelihood, replace(found, modes=at_distinct_places(found.modes))
        if plan.template == ONE_PSEUDO_JAFFE:
            found = scanned_again(likelihood.evidence, found, plan.bounds, plan.search, workers, cache)
    likelihood = likelihood.guided_by(found.no_subhalo, ranked(found.modes)[0])
    with stage_cache(checkpoint, "compare_again") as cache:
        found = refitted(likelihood, replace(found, modes=ranked(found.modes)), plan.bounds, workers, cache)
    return likelihood, replace(found, modes=at_distinct_places(found.modes))
