"""The one way in which an image is fitted: the host, the search for subhalos, the decision, and the chains.

`sublens fit` calls `fit_host`, `decide` and `run`. Scenarios, ensembles and questions call `search` and `sample`,
with a `Plan` of their own.
"""

import logging
from dataclasses import replace

from sublens._util.checkpoints import Checkpoint, stage_cache
from sublens._util.parallel import SERIAL, Workers
from sublens.fitting._bands import fits_of_the_bands
from sublens.fitting._checks import (
    Comparison,
    check_candidate,
    doubts_of_the_residuals,
    is_luminous,
    occam_factor,
    with_light_at,
)
from sublens.fitting._comparison import compared, likelihood_of
from sublens.fitting._decision import threshold_for
from sublens.fitting._free_profile import best_with_free_profiles, free_profile_bounds
from sublens.fitting._grid_choice import best_cells_per_side, needs_more_rays, with_twice_the_rays
from sublens.fitting._host_fit import Host, doubts_of
from sublens.fitting._likelihood import Likelihood
from sublens.fitting._modes import Mode, refine
from sublens.fitting._multi_subhalo_search import search_for_subhalos
from sublens.fitting._outcome import Decision, Outcome
from sublens.fitting._plan import Plan
from sublens.fitting._potential_map import potential_map
from sublens.fitting._prepared_image import PreparedImage
from sublens.fitting._sampling import sample_posterior
from sublens.fitting._search_starts import starts_for_the_search
from sublens.fitting.posterior import Posterior
from sublens.fitting.priors import Priors
from sublens.inversion.evidence import Evidence
from sublens.inversion.settings import Source
from sublens.lens.distances import Distances
from sublens.lens.model import Lens
from sublens.lens.subhalos import PseudoJaffe
from sublens.sampling._settings import Sampling

log = logging.getLogger(__name__)


def _adapted_grid(image: PreparedImage, plan: Plan, host: Lens, checkpoint: Checkpoint | None) -> Source:
    """The grid on which to search."""
    source = with_twice_the_rays(plan.search_source) if needs_more_rays(image, plan) else plan.search_source
    with stage_cache(checkpoint, "grid") as cache:
        side = source.cells_per_side or cache.remember(
            lambda: best_cells_per_side(image, source, host, plan.bounds), "side"
        )
    log.info("searching for a subhalo, with b = %.3f arcsec and %d source cells", host.host.b, side**2)
    return source.model_copy(update={"cells_per_side": side})


def search(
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
        likelihood, result = compared(likelihood, result, rough_host, plan, workers, checkpoint)
    if plan.start and plan.start.subhalos:
        with stage_cache(checkpoint, "given") as cache:
            regularization = likelihood.start_at(host).regularization
            given = refine(likelihood.evidence, plan.start, regularization, plan.bounds, workers=workers, cache=cache)
        result = replace(result, modes=[given, *result.modes])

    occam = occam_factor(likelihood.evidence, result.no_subhalo, result.modes[0], plan.bounds)
    threshold = threshold_for(occam) if plan.threshold is None else plan.threshold
    log.info("the best candidate has Δ ln E = %.1f, against a threshold of %.1f", result.delta_ln_evidence, threshold)
    return Decision(result, threshold, likelihood, result.delta_ln_evidence - occam)


def checked(
    decision: Decision, plan: Plan, *, workers: Workers = SERIAL, checkpoint: Checkpoint | None = None
) -> Decision:
    """With the checks, if there is a detection to check."""
    if not decision.detected:
        return decision
    checks = check_candidate(decision.likelihood, decision, plan, workers, checkpoint)
    likelihood, candidate = _with_any_light(decision, checks), checks["more_rays"].result.modes[0]
    traced_finely = replace(likelihood, source=with_twice_the_rays(likelihood.source))
    if likelihood.lit_place is not None:
        # Fitted as dark, the subhalo has moved to make up for its light.
        with stage_cache(checkpoint, "lit_with_more_rays") as cache:
            lens, regularization = checks["light"].result.modes[0].lens, candidate.regularization
            candidate = refine(traced_finely.evidence, lens, regularization, plan.bounds, tolerance=0.3, cache=cache)
    return replace(decision, checks=checks, misfit=tuple(doubts_of_the_residuals(traced_finely, candidate)))


def _with_any_light(decision: Decision, checks: dict[str, Comparison]) -> Likelihood:
    candidate = decision.result.modes[0]
    return with_light_at(decision.likelihood, candidate) if is_luminous(candidate, checks) else decision.likelihood


def evidences(image: PreparedImage, plan: Plan) -> tuple[Evidence, Evidence]:
    """For a scan: the evidence to fit, and the one to search. They are the same object unless the first is rough."""
    searched = image.evidence(plan.search_source)
    return (image.evidence(plan.source) if plan.source.grid == "paper" else searched), searched


def sample(
    image: PreparedImage,
    plan: Plan,
    mode: Mode,
    distances: Distances,
    settings: Sampling,
    *,
    workers: Workers = SERIAL,
    checkpoint: Checkpoint | None = None,
    label: str | None = None,
) -> Posterior:
    """The posterior around a mode, on the plan's own cells and rays."""
    likelihood = likelihood_of(image, plan, plan.search_source, mode)
    return _sampled(likelihood, plan, mode, distances, settings, workers, checkpoint, label)[0]


def _sampled(
    likelihood: Likelihood,
    plan: Plan,
    mode: Mode,
    distances: Distances,
    settings: Sampling,
    workers: Workers,
    checkpoint: Checkpoint | None,
    label: str | None,
) -> tuple[Posterior, Evidence]:
    """With the evidence that was sampled, which `mode` alone has guided."""
    likelihood = likelihood.guided_by(mode)
    searched = likelihood.evidence
    if not likelihood.is_plain:
        with stage_cache(checkpoint, "guided", mode.as_dict()) as cache:
            mode = refine(searched, mode.lens, likelihood.regularization, plan.bounds, tolerance=0.1, cache=cache)
    sampled = likelihood.image.evidence(plan.source) if plan.source.grid == "paper" else searched
    posterior = sample_posterior(
        sampled,
        searched,
        mode,
        plan.bounds,
        distances,
        settings,
        seed=plan.seed,
        workers=workers,
        checkpoint=checkpoint,
        label=label,
    )
    return posterior, sampled


def decide(
    host: Host, plan: Plan, *, workers: Workers = SERIAL, checkpoint: Checkpoint | None = None
) -> Decision | None:
    """Searches around a host that `fit_host` gave, and checks the candidate. None if the host stays in doubt.

    A doubt that a strong subhalo could raise is lifted if one is detected, and the host passes every test with it.
    """
    if host.mode is None or not all(doubt.may_be_a_subhalo for doubt in host.doubts):
        return None
    image = host.image
    decision = search(image, plan, rough_host=host.mode.lens, workers=workers, checkpoint=checkpoint, label="searching")
    decision = checked(decision, plan, workers=workers, checkpoint=checkpoint)
    if not host.doubts:
        return decision
    if not decision.detected:
        return None
    evidence, lens = image.rough.evidence(host.grid), decision.result.modes[0].lens
    with stage_cache(checkpoint, "host_with_subhalo") as cache:
        mode = refine(evidence, lens, evidence.best_regularization(lens), plan.bounds, tolerance=0.3, cache=cache)
    with stage_cache(checkpoint, "host_with_subhalo_relaxed") as cache:
        return None if doubts_of(image, plan, mode, cache) else decision


def run(
    decision: Decision,
    plan: Plan,
    distances: Distances,
    settings: Sampling,
    *,
    workers: Workers = SERIAL,
    checkpoint: Checkpoint | None = None,
) -> Outcome:
    """Samples a candidate that has passed the threshold and every check, or else the lens with no subhalo."""
    result, checks = decision.result, decision.checks
    corrections = potential_map(decision.likelihood, result.no_subhalo, plan.bounds, plan.seed)
    likelihood, mode = decision.likelihood, result.no_subhalo
    if decision.detected:
        likelihood, mode = _with_any_light(decision, checks), result.modes[0]
    coarser = likelihood
    if decision.detected and needs_more_rays(likelihood.image, plan):
        # A subhalo's centre is singular, and with few rays its posterior is lumpy on the scale of their spacing.
        likelihood, mode = (
            replace(likelihood, source=with_twice_the_rays(likelihood.source)),
            checks["more_rays"].result.modes[0],
        )

    log.info("sampling the lens %s", "with the subhalo" if decision.detected else "with no subhalo")
    posterior, evidence = _sampled(likelihood, plan, mode, distances, settings, workers, checkpoint, "sampling")
    free = None
    if decision.detected and plan.free_profile and all(isinstance(each, PseudoJaffe) for each in mode.lens.subhalos):
        log.info("sampling it again, with its inner slope and its truncation free")
        freed = replace(plan, bounds=free_profile_bounds(plan.bounds))
        own = checkpoint and checkpoint.part("free_profile")
        with stage_cache(own, "start") as cache:
            mode = best_with_free_profiles(coarser, result.modes[0], freed.bounds, workers, cache)
        free, _ = _sampled(likelihood, freed, mode, distances, settings, workers, own, "sampling the free profile")
    first, *others = fits_of_the_bands(likelihood.image, evidence, posterior.lens, posterior.regularization)
    return Outcome(
        image=likelihood.image,
        source=plan.source if plan.source.grid == "paper" else likelihood.source,
        search=result,
        threshold=decision.threshold,
        checks=checks,
        posterior=posterior,
        light=first.light,
        priors=Priors(posterior.lens, plan.bounds, evidence.hyperparameters),
        doubts=decision.doubts,
        ln_bayes_factor=decision.ln_bayes_factor,
        is_luminous=likelihood.lit_place is not None,
        free_profile=free,
        corrections=corrections,
        other_bands=tuple(others),
    )
