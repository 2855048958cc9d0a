"""The third stage: searches for subhalos about the host, and decides on each."""

import logging
from dataclasses import replace

from sublens._util.checkpoints import Checkpoint, stage_cache
from sublens._util.parallel import SERIAL, Workers
from sublens.fitting.config._plan import ONE_PSEUDO_JAFFE, Plan
from sublens.fitting.host._fit import Host, doubts_of
from sublens.fitting.host._rivals import doubts_of_the_radius
from sublens.fitting.likelihood._grid_choice import coarse_grid, first_grid
from sublens.fitting.likelihood._likelihood import Likelihood, likelihood_of
from sublens.fitting.likelihood._modes import ranked, refine
from sublens.fitting.perturbers import _tuning as tuning
from sublens.fitting.perturbers._any_profile import with_halos_of_any_profile
from sublens.fitting.perturbers._comparison import compared_fairly, may_have_misled_the_host, search_in_full
from sublens.fitting.perturbers._decision import Decision
from sublens.fitting.perturbers._descents import Descents, at_one_place
from sublens.fitting.perturbers._further_subhalos import with_further_subhalos
from sublens.fitting.perturbers._multi_subhalo_search import search_for_subhalos
from sublens.fitting.perturbers._readings import freest
from sublens.fitting.perturbers._search_starts import starts_for_the_search
from sublens.fitting.perturbers._stated_subhalos import with_stated_subhalos
from sublens.fitting.perturbers._subhalo_scan import Scan, scan_for_subhalo
from sublens.fitting.perturbers._subhalo_search import SearchResult, among_those_that_help
from sublens.fitting.prepare._prepared_image import PreparedImage
from sublens.inversion.settings import Source
from sublens.lens.model import Lens

log = logging.getLogger(__name__)


def _search_roughly(
    image: PreparedImage,
    source: Source,
    plan: Plan,
    start: Lens | None,
    workers: Workers,
    checkpoint: Checkpoint | None,
    label: str | None = None,
) -> SearchResult:
    """Searches from several hosts, with a plain host and a rough image, at a fraction of the full likelihood's cost."""
    plain, evidence = plan.with_plain_host(), image.rough.evidence(source)
    with stage_cache(checkpoint, "search") as cache:
        host, others = starts_for_the_search(image.rough, evidence, plain, start, workers, cache)
        return search_for_subhalos(
            evidence,
            host,
            plan.template,
            plain.bounds,
            plan.search,
            other_starts=others,
            workers=workers,
            label=label,
            cache=cache,
        )


def _about_a_tested_host(
    image: PreparedImage, plan: Plan, host: Lens, workers: Workers, checkpoint: Checkpoint | None
) -> tuple[Likelihood, SearchResult]:
    """Searches with the full likelihood, and from other hosts too if a strong subhalo may have misled this one."""
    log.info("searching for a subhalo, with b = %.3f arcsec", host.host.b)
    likelihood = replace(likelihood_of(image, plan, first_grid(image, plan)), guides=(host,))
    with stage_cache(checkpoint, "in_full") as cache:
        found = search_in_full(likelihood, host, (), plan, workers, cache)
    if may_have_misled_the_host(likelihood, found):
        rough = _search_roughly(image, coarse_grid(image), plan, host, workers, checkpoint).modes[0]
        if not at_one_place(rough.lens, found.modes[0].lens, tuning.SAME_MODE):
            both, guesses = likelihood.guided_by(found.modes[0], rough), (found.modes[0], rough)
            with stage_cache(checkpoint, "in_full_again") as cache:
                descents = Descents(both.evidence, plan.bounds, workers, cache)
                ours, theirs = workers.map(descents.one, list(map(both.start_at, guesses)))
                if theirs.cost < ours.cost - tuning.SAME_MODE_COST_MARGIN:
                    likelihood, lenses = both, (ours.lens, theirs.lens)
                    found = search_in_full(likelihood, found.no_subhalo.lens, lenses, plan, workers, cache)
    with stage_cache(checkpoint, "compare") as cache:
        return compared_fairly(likelihood, found, plan, workers, cache, converge=True)


def _on_the_plans_grid(
    image: PreparedImage, plan: Plan, workers: Workers, checkpoint: Checkpoint | None, label: str | None
) -> tuple[Likelihood, SearchResult]:
    """Finds the host too, and then fits again with whatever the plan asks for beyond the rough evidence."""
    found = _search_roughly(image, plan.search_source, plan, plan.start, workers, checkpoint, label)
    likelihood = likelihood_of(image, plan, plan.search_source, found.no_subhalo, found.modes[0])
    if likelihood.is_plain and plan.bounds == plan.with_plain_host().bounds:
        return likelihood, found
    if plan.template == ONE_PSEUDO_JAFFE:
        with stage_cache(checkpoint, "in_full") as cache:
            found = search_in_full(likelihood, found.no_subhalo.lens, [found.modes[0].lens], plan, workers, cache)
    with stage_cache(checkpoint, "compare") as cache:
        return compared_fairly(likelihood, found, plan, workers, cache, converge=False)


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
    if rough_host:
        likelihood, result = _about_a_tested_host(image, plan, rough_host, workers, checkpoint)
    else:
        likelihood, result = _on_the_plans_grid(image, plan, workers, checkpoint, label)
    if plan.start and plan.start.subhalos:
        with stage_cache(checkpoint, "given") as cache:
            regularization = result.no_subhalo.regularization
            given = refine(likelihood.evidence, plan.start, regularization, plan.bounds, workers=workers, cache=cache)
        result = replace(result, modes=ranked([given, *result.modes]))
    with stage_cache(checkpoint, "helping") as cache:
        result = among_those_that_help(likelihood.evidence, result, plan.bounds, workers, cache)
        decision = Decision.of(result, likelihood, plan, cache)
    log.info(
        "the best candidate has Δ ln E = %.1f, against a threshold of %.1f",
        result.delta_ln_evidence,
        decision.threshold,
    )
    return decision


def first_scan(host: Host, plan: Plan, workers: Workers) -> Scan | None:
    """Scans once about a host that has no doubts, on its coarse grid. It ranks lenses, and decides nothing."""
    if host.mode is None or host.doubts:
        return None
    evidence, bounds = host.image.rough.evidence(host.grid), plan.for_subhalos((None,)).bounds
    return scan_for_subhalo(evidence, host.mode, bounds, kept=0, count=1, workers=workers)


def _explains_the_doubts(
    decision: Decision, host: Host, plan: Plan, workers: Workers, checkpoint: Checkpoint | None
) -> bool:
    """Tells whether the host passes every test beside the detected subhalos, if need be with their profiles free.

    A strong halo in another plane strains the host even beside the pseudo-Jaffe that stands for it.
    """
    plan, evidence = decision.with_its_priors(plan.for_subhalos(decision.stated)), host.image.rough.evidence(host.grid)

    def passes(lens: Lens) -> bool:
        with stage_cache(checkpoint, "host_with_subhalo") as cache:
            mode = refine(evidence, lens, evidence.best_regularization(lens), plan.bounds, tolerance=0.3, cache=cache)
        with stage_cache(checkpoint, "host_with_subhalo_relaxed") as cache:
            if doubts_of(host.image, plan, mode, cache):
                return False
        with stage_cache(checkpoint, "host_with_subhalo_radius") as cache:
            return not any(doubts_of_the_radius(host.image, plan.with_plain_host(), mode, workers, cache))

    if passes((found := decision.result.modes[0]).lens):
        return True
    with stage_cache(checkpoint, "host_with_any_halo") as cache:
        free, _ = freest(decision.likelihood, found, plan, workers, cache, decision.dark_halo)
    return free is not found and passes(free.lens)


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
    decision = search_image(image, blind, rough_host=host.mode.lens, workers=workers, checkpoint=checkpoint)
    decision = with_halos_of_any_profile(decision, blind, workers, checkpoint)
    if plan.start and plan.start.subhalos:
        log.info("fitting the subhalos of `model`")
        decision = with_stated_subhalos(decision, plan, workers, checkpoint)
    else:
        decision = with_further_subhalos(decision, plan, workers, checkpoint)
    if not host.doubts:
        return decision
    if not decision.detected:
        return None
    return decision if _explains_the_doubts(decision, host, plan, workers, checkpoint) else None
