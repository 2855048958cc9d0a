"""Fits the search's lenses again, with all that could pass for a subhalo."""

from dataclasses import replace

from sublens._util.checkpoints import Checkpoint, stage_cache
from sublens._util.parallel import Workers
from sublens.fitting._candidates import at_distinct_places
from sublens.fitting._grid_choice import best_adaptive_side
from sublens.fitting._likelihood import Likelihood
from sublens.fitting._modes import Mode, ranked
from sublens.fitting._multi_subhalo_search import ONE_PSEUDO_JAFFE
from sublens.fitting._plan import Plan
from sublens.fitting._prepared_image import PreparedImage
from sublens.fitting._subhalo_search import SearchResult, refitted, scanned_again
from sublens.inversion.settings import Source
from sublens.lens.model import Lens


def likelihood_of(image: PreparedImage, plan: Plan, source: Source, *guides: Mode) -> Likelihood:
    """On the cells and rays of `source`."""
    if plan.source.grid == "paper":
        return Likelihood(image.rough, source, tuple(mode.lens for mode in guides))
    source = source.model_copy(update={"grid": plan.source.grid})
    return Likelihood(image, source, tuple(mode.lens for mode in guides), plan.psf_error)


def compared(
    likelihood: Likelihood,
    found: SearchResult,
    tested: Lens | None,
    plan: Plan,
    workers: Workers,
    checkpoint: Checkpoint | None,
) -> tuple[Likelihood, SearchResult]:
    """The likelihood that decides, and what the rough search has `found`, as that fits it.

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
