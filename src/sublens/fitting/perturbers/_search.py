"""The third stage: searches for subhalos about the host, and decides on each."""

import logging
from dataclasses import replace

from sublens._util.checkpoints import Checkpoint, stage_cache
from sublens._util.parallel import SERIAL, Workers
from sublens.fitting.config._plan import Plan
from sublens.fitting.host._fit import Host, doubts_of
from sublens.fitting.likelihood._grid_choice import best_cells_per_side, needs_more_rays, with_twice_the_rays
from sublens.fitting.likelihood._likelihood import likelihood_of
from sublens.fitting.likelihood._modes import ranked, refine
from sublens.fitting.perturbers._comparison import compare_in_full
from sublens.fitting.perturbers._confirmation import run_checks
from sublens.fitting.perturbers._decision import Decision
from sublens.fitting.perturbers._multi_subhalo_search import search_for_subhalos
from sublens.fitting.perturbers._search_starts import starts_for_the_search
from sublens.fitting.perturbers._stated_subhalos import with_stated_subhalos
from sublens.fitting.prepare._prepared_image import PreparedImage
from sublens.inversion.settings import Source
from sublens.lens.model import Lens

log = logging.getLogger(__name__)


def _adapted_grid(image: PreparedImage, plan: Plan, host: Lens, checkpoint: Checkpoint | None) -> Source:
    """Chooses the source's cells and the rays with which to search."""
    source = with_twice_the_rays(plan.search_source) if needs_more_rays(image, plan) else plan.search_source
    with stage_cache(checkpoint, "grid") as cache:
        side = source.cells_per_side or cache.remember(
            lambda: best_cells_per_side(image, source, host, plan.bounds), "side"
        )
    log.info("searching for a subhalo, with b = %.3f arcsec and %d source cells", host.host.b, side**2)
    return source.model_copy(update={"cells_per_side": side})


def search_image(
    image: PreparedImage,
    plan: Plan,
    *,
    rough_host: Lens | None = None,
    workers: Workers = SERIAL,
    checkpoint: Checkpoint | None = None,
    label: str | None = None,
) -> Decision:
    """Finds the best subhalos, and decides whether they are detected.

    The grid is chosen to suit a `rough_host`. With none it is the plan's, and the host is found on it.
    """
    # The places are sought in a plain host and a rough image, at a fraction of the cost, and then compared in full.
    plain, rough = plan.with_plain_host(), image.rough
    source, start, bounds = plan.search_source, rough_host or plan.start, plain.bounds
    if rough_host:
        source = _adapted_grid(rough, plain, rough_host, checkpoint)
    evidence = rough.evidence(source)

    with stage_cache(checkpoint, "search") as cache:
        host, others = starts_for_the_search(rough, evidence, plain, start, workers, cache)
        result = search_for_subhalos(
            evidence,
            host,
            plan.template,
            bounds,
            plan.search,
            seed=plan.seed,
            other_starts=others,
            workers=workers,
            label=label,
            cache=cache,
        )
    likelihood = likelihood_of(image, plan, source, result.no_subhalo, result.modes[0])
    if plan.bounds != bounds or not likelihood.is_plain:
        likelihood, result = compare_in_full(likelihood, result, rough_host, plan, workers, checkpoint)
    if plan.start and plan.start.subhalos:
        with stage_cache(checkpoint, "given") as cache:
            regularization = likelihood.start_at(host).regularization
            given = refine(likelihood.evidence, plan.start, regularization, plan.bounds, workers=workers, cache=cache)
        result = replace(result, modes=ranked([given, *result.modes]))

    decision = Decision.of(result, likelihood, plan)
    log.info(
        "the best candidate has Δ ln E = %.1f, against a threshold of %.1f",
        result.delta_ln_evidence,
        decision.threshold,
    )
    return decision


def decide(
    host: Host, plan: Plan, *, workers: Workers = SERIAL, checkpoint: Checkpoint | None = None
) -> Decision | None:
    """Searches around a host that `fit_host` gave, and checks the candidate. Returns None if the host is unreliable.

    A doubt that a strong subhalo could raise is lifted if one is detected, and the host passes every test with it.
    """
    if host.mode is None or not all(doubt.may_be_a_subhalo for doubt in host.doubts):
        return None
    image = host.image
    blind = replace(plan.for_subhalos((None,)), start=None)
    decision = search_image(
        image, blind, rough_host=host.mode.lens, workers=workers, checkpoint=checkpoint, label="searching"
    )
    if plan.start and plan.start.subhalos:
        log.info("fitting the subhalos of `model`")
        decision = with_stated_subhalos(decision, plan, workers, checkpoint)
    else:
        (decision,) = run_checks([decision], plan, workers, checkpoint)
    if not host.doubts:
        return decision
    if not decision.detected:
        return None
    plan = plan.for_subhalos(decision.stated)
    evidence, lens = image.rough.evidence(host.grid), decision.result.modes[0].lens
    with stage_cache(checkpoint, "host_with_subhalo") as cache:
        mode = refine(evidence, lens, evidence.best_regularization(lens), plan.bounds, tolerance=0.3, cache=cache)
    with stage_cache(checkpoint, "host_with_subhalo_relaxed") as cache:
        return None if doubts_of(image, plan, mode, cache) else decision
