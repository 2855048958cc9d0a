"""The one way in which an image is fitted: the host, the search for subhalos, the decision, and the chains.

`sublens fit` calls `fit_host`, and if that has no doubts, `run`. Scenarios, ensembles and questions call `search` and
`sample`, with a `Plan` of their own.
"""

import logging
from dataclasses import dataclass, replace

import numpy as np

from sublens._util.checkpoints import Checkpoint, StepCache, stage_cache
from sublens._util.parallel import SERIAL, Workers
from sublens.fitting._bounds import Bounds, with_multipoles
from sublens.fitting._decision import is_detected, threshold_for
from sublens.fitting._grid_choice import best_cells_per_side, needs_more_rays, with_twice_the_rays
from sublens.fitting._host_tests import Doubt, doubts_of_the_candidate
from sublens.fitting._modes import Mode, refine
from sublens.fitting._multi_subhalo_search import search_for_subhalos
from sublens.fitting._plan import Plan
from sublens.fitting._prepared_image import PreparedImage
from sublens.fitting._sampling import sample_posterior
from sublens.fitting._search_starts import starts_for_the_search
from sublens.fitting._subhalo_search import SearchResult
from sublens.fitting.posterior import Posterior
from sublens.fitting.priors import Priors
from sublens.fitting.problem import Problem
from sublens.inversion.evidence import Evidence
from sublens.inversion.settings import Source
from sublens.lens.distances import Distances
from sublens.lens.model import Lens
from sublens.lens.parameters import parameters_of
from sublens.sampling._descent import local_model
from sublens.sampling._settings import Sampling

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Decision:
    """What `search` found, and on what."""

    image: PreparedImage
    source: Source
    result: SearchResult
    threshold: float

    @property
    def _passes(self) -> bool:
        return bool(is_detected(self.result.delta_ln_evidence, threshold=self.threshold))

    @property
    def doubts(self) -> tuple[Doubt, ...]:
        """Those that a candidate which passes the threshold raises about the host."""
        return doubts_of_the_candidate(self.result) if self._passes else ()

    @property
    def detected(self) -> bool:
        return self._passes and not self.doubts


@dataclass(frozen=True, eq=False)
class Outcome:
    """What `run` gives."""

    image: PreparedImage
    source: Source
    """The grid that was sampled."""
    search: SearchResult
    threshold: float
    checks: dict[str, SearchResult]
    """The candidate, fitted again under other assumptions."""
    posterior: Posterior
    light: np.ndarray
    """The unlensed light of the best fit."""
    priors: Priors | None = None
    doubts: tuple[Doubt, ...] = ()
    """Of the host, that only the search has raised."""

    @property
    def detected(self) -> bool:
        """Only then are the subhalos sampled."""
        return bool(self.posterior.lens.subhalos)


def _adapted_grid(image: PreparedImage, plan: Plan, host: Lens, checkpoint: Checkpoint | None) -> Source:
    """The grid on which to search."""
    source = with_twice_the_rays(plan.search_source) if needs_more_rays(image, plan) else plan.search_source
    with stage_cache(checkpoint, "grid") as cache:
        side = source.cells_per_side or cache.remember(
            lambda: best_cells_per_side(image, source, host, plan.bounds), "side"
        )
    log.info("searching for a subhalo, with b = %.3f arcsec and %d source cells", host.host.b, side**2)
    return source.model_copy(update={"cells_per_side": side})


def detection_threshold(evidence: Evidence, no_subhalo: Mode, candidate: Mode, bounds: Bounds) -> float:
    """The Δ ln E that this candidate needs, going by how much of their prior its own parameters leave."""
    problem = Problem(evidence, candidate.lens, candidate.regularization, bounds)
    covariance = np.linalg.inv(local_model(problem.residuals_at, problem.start_point).curvature)
    shared = {*parameters_of(no_subhalo.lens), *evidence.hyperparameters}
    own = [place for place, name in enumerate(problem.parameter_names) if name not in shared]
    strain = candidate.prior_penalty - no_subhalo.prior_penalty
    return threshold_for(covariance[np.ix_(own, own)], strain)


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
    source, start, bounds = plan.search_source, rough_host or plan.start, plan.bounds
    if rough_host:
        source = _adapted_grid(image, plan, rough_host, checkpoint)
    evidence = image.evidence(source)

    with stage_cache(checkpoint, "search") as cache:
        host, others = starts_for_the_search(image, evidence, plan, start, workers, cache)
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
        if plan.start and plan.start.subhalos:
            given = refine(evidence, plan.start, host.regularization, bounds, workers=workers, cache=cache)
            result = replace(result, modes=[given, *result.modes])

    threshold = plan.threshold
    if threshold is None:
        threshold = detection_threshold(evidence, result.no_subhalo, result.modes[0], bounds)
    log.info("the best candidate has Δ ln E = %.1f, against a threshold of %.1f", result.delta_ln_evidence, threshold)
    return Decision(image, source, result, threshold)


def evidences(image: PreparedImage, plan: Plan, search_source: Source | None = None) -> tuple[Evidence, Evidence]:
    """The evidence to sample, and the one that was searched. They are the same object unless the first is rough."""
    searched = image.evidence(search_source or plan.search_source)
    return (searched if plan.source.grid == "smooth" else image.evidence(plan.source)), searched


def sample(
    image: PreparedImage,
    plan: Plan,
    mode: Mode,
    distances: Distances,
    settings: Sampling,
    *,
    search_source: Source | None = None,
    workers: Workers = SERIAL,
    checkpoint: Checkpoint | None = None,
    label: str | None = None,
) -> Posterior:
    """The posterior around a mode, which was found on `search_source` if the grid was adapted."""
    sampled, searched = evidences(image, plan, search_source)
    return sample_posterior(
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


def _refit_candidate(
    evidence: Evidence, result: SearchResult, bounds: Bounds, workers: Workers, cache: StepCache
) -> SearchResult:
    """The candidate and the lens without it, on another grid or with other priors."""

    def refit(mode: Mode) -> Mode:
        return refine(evidence, mode.lens, mode.regularization, bounds, iterations=15, tolerance=0.2, cache=cache)

    no_subhalo, candidate = workers.map(refit, [result.no_subhalo, result.modes[0]])
    return replace(result, no_subhalo=no_subhalo, modes=[candidate])


def _check_detection(
    decision: Decision, plan: Plan, workers: Workers, checkpoint: Checkpoint | None
) -> dict[str, SearchResult]:
    assumptions = {"more_rays": (with_twice_the_rays(decision.source), plan.bounds)}
    if not plan.multipoles_are_free:
        assumptions["multipoles"] = (decision.source, with_multipoles(plan.bounds))
    checks = {}
    for name, (source, bounds) in assumptions.items():
        with stage_cache(checkpoint, name) as cache:
            checks[name] = _refit_candidate(decision.image.evidence(source), decision.result, bounds, workers, cache)
    return checks


def run(
    image: PreparedImage,
    plan: Plan,
    rough_host: Lens,
    distances: Distances,
    settings: Sampling,
    *,
    workers: Workers = SERIAL,
    checkpoint: Checkpoint | None = None,
) -> Outcome:
    """Searches around a host that `fit_host` gave, and decides.

    A detection is then checked and sampled; otherwise the lens with no subhalo is sampled.
    """
    decision = search(image, plan, rough_host=rough_host, workers=workers, checkpoint=checkpoint, label="searching")
    image, source, mode, checks = decision.image, decision.source, decision.result.no_subhalo, {}
    if decision.detected:
        mode, checks = decision.result.modes[0], _check_detection(decision, plan, workers, checkpoint)
        if needs_more_rays(image, plan):
            # A subhalo's centre is singular, and with few rays its posterior is lumpy on the scale of their spacing.
            source, mode = with_twice_the_rays(source), checks["more_rays"].modes[0]

    log.info("sampling the lens %s", "with the subhalo" if decision.detected else "with no subhalo")
    posterior = sample(
        image,
        plan,
        mode,
        distances,
        settings,
        search_source=source,
        workers=workers,
        checkpoint=checkpoint,
        label="sampling",
    )
    if plan.source.grid == "paper":
        source = plan.source
    light, _ = image.fit_light(source, posterior.lens, posterior.regularization)
    priors = Priors(posterior.lens, plan.bounds, image.evidence(source).hyperparameters)
    return Outcome(
        image, source, decision.result, decision.threshold, checks, posterior, light, priors, decision.doubts
    )
