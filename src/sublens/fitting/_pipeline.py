"""The one way in which an image is fitted: the host, the search for subhalos, the decision, and the chains.

`sublens fit` calls `fit_host`, and if that has no doubts, `run`. Scenarios, ensembles and questions call `search` and
`sample`, with a `Plan` of their own.
"""

import logging
from dataclasses import dataclass, field, replace

import numpy as np

from sublens._util.checkpoints import Checkpoint, stage_cache
from sublens._util.parallel import SERIAL, Workers
from sublens.fitting._candidates import at_distinct_places
from sublens.fitting._checks import (
    Comparison,
    check_candidate,
    doubts_of_the_candidate,
    doubts_of_the_checks,
    doubts_of_the_residuals,
    threshold_of,
)
from sublens.fitting._grid_choice import best_cells_per_side, needs_more_rays, with_twice_the_rays
from sublens.fitting._host_tests import Doubt
from sublens.fitting._modes import Mode, refine
from sublens.fitting._multi_subhalo_search import search_for_subhalos
from sublens.fitting._plan import Plan
from sublens.fitting._prepared_image import PreparedImage
from sublens.fitting._sampling import sample_posterior
from sublens.fitting._search_starts import starts_for_the_search
from sublens.fitting._subhalo_search import SearchResult, refitted
from sublens.fitting.posterior import Posterior
from sublens.fitting.priors import Priors
from sublens.inversion.evidence import Evidence
from sublens.inversion.settings import Source
from sublens.lens.distances import Distances
from sublens.lens.model import Lens
from sublens.sampling._settings import Sampling

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Decision(Comparison):
    """What `search` found, and on what."""

    image: PreparedImage
    source: Source
    checks: dict[str, Comparison] = field(default_factory=dict)
    """Those that `checked` has made."""
    misfit: tuple[Doubt, ...] = ()
    """What `checked` found of the candidate's residuals."""

    @property
    def doubts(self) -> tuple[Doubt, ...]:
        """Why a candidate that passes the threshold is no detection."""
        if not self.passes:
            return ()
        return (*doubts_of_the_candidate(self.result), *doubts_of_the_checks(self.checks), *self.misfit)

    @property
    def detected(self) -> bool:
        return self.passes and not self.doubts


@dataclass(frozen=True, eq=False)
class Outcome:
    """What `run` gives."""

    image: PreparedImage
    source: Source
    """The grid that was sampled."""
    search: SearchResult
    threshold: float
    checks: dict[str, Comparison]
    """The candidate, fitted again under other assumptions."""
    posterior: Posterior
    light: np.ndarray
    """The unlensed light of the best fit."""
    priors: Priors | None = None
    doubts: tuple[Doubt, ...] = ()
    """Those that only the search and the checks have raised."""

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
    # The places are sought in a plain host, at half the cost, and then compared with the multipoles free.
    plain = plan.with_plain_host()
    source, start, bounds = plan.search_source, rough_host or plan.start, plain.bounds
    if rough_host:
        source = _adapted_grid(image, plain, rough_host, checkpoint)
    evidence = image.evidence(source)

    with stage_cache(checkpoint, "search") as cache:
        host, others = starts_for_the_search(image, evidence, plain, start, workers, cache)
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
        if plan.bounds != bounds:
            result = refitted(evidence, result, plan.bounds, workers, cache)
            result = replace(result, modes=at_distinct_places(result.modes))
        if plan.start and plan.start.subhalos:
            given = refine(evidence, plan.start, host.regularization, plan.bounds, workers=workers, cache=cache)
            result = replace(result, modes=[given, *result.modes])

    threshold = threshold_of(result, evidence, plan)
    log.info("the best candidate has Δ ln E = %.1f, against a threshold of %.1f", result.delta_ln_evidence, threshold)
    return Decision(result, threshold, image, source)


def checked(
    decision: Decision, plan: Plan, *, workers: Workers = SERIAL, checkpoint: Checkpoint | None = None
) -> Decision:
    """With the checks, if there is a detection to check."""
    if not decision.detected:
        return decision
    checks = check_candidate(decision.image, decision.source, decision.result, plan, workers, checkpoint)
    traced_finely = with_twice_the_rays(decision.source)
    misfit = doubts_of_the_residuals(decision.image, traced_finely, checks["more_rays"].result.modes[0])
    return replace(decision, checks=checks, misfit=tuple(misfit))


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

    A candidate that passes the threshold and every check is sampled; otherwise the lens with no subhalo is sampled.
    """
    decision = search(image, plan, rough_host=rough_host, workers=workers, checkpoint=checkpoint, label="searching")
    decision = checked(decision, plan, workers=workers, checkpoint=checkpoint)
    image, source, mode, checks = decision.image, decision.source, decision.result.no_subhalo, decision.checks
    if decision.detected:
        mode = decision.result.modes[0]
        if needs_more_rays(image, plan):
            # A subhalo's centre is singular, and with few rays its posterior is lumpy on the scale of their spacing.
            source, mode = with_twice_the_rays(source), checks["more_rays"].result.modes[0]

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
