"""A candidate that passes the threshold is fitted again under other assumptions, and must pass under each."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sublens._util.checkpoints import Checkpoint, StepCache, stage_cache
from sublens._util.parallel import Workers
from sublens.fitting._bounds import Bounds
from sublens.fitting._decision import is_detected, threshold_for
from sublens.fitting._grid_choice import with_twice_the_rays
from sublens.fitting._host_tests import Doubt
from sublens.fitting._modes import Mode, refine
from sublens.fitting._plan import Plan
from sublens.fitting._prepared_image import PreparedImage
from sublens.fitting._real_galaxies import MULTIPOLE_SCATTER, multipole_priors
from sublens.fitting._subhalo_search import SearchResult
from sublens.fitting.problem import Problem
from sublens.inversion.evidence import Evidence
from sublens.inversion.settings import Source
from sublens.lens.parameters import parameters_of
from sublens.sampling._descent import local_model

# A disc or a merger has larger multipoles than the usual elliptical galaxy.
_WIDE_MULTIPOLE_SCATTER = 3 * MULTIPOLE_SCATTER
# For each check, what it assumes, and what to do if the candidate fails it.
_IN_WORDS = {
    "more_rays": (
        "twice the rays along each side of a pixel",
        "Raise `source.rays_per_side`, since the candidate depends on how finely the pixels are traced.",
    ),
    "multipoles": (
        f"multipoles of about {_WIDE_MULTIPOLE_SCATTER:.0%} allowed in the host",
        "If the galaxy's isophotes limit its multipoles, state that in `priors`. Otherwise it takes sharper data.",
    ),
}


def detection_threshold(evidence: Evidence, no_subhalo: Mode, candidate: Mode, bounds: Bounds) -> float:
    """The Δ ln E that this candidate needs, going by how much of their prior its own parameters leave."""
    problem = Problem(evidence, candidate.lens, candidate.regularization, bounds)
    covariance = np.linalg.inv(local_model(problem.residuals_at, problem.start_point).curvature)
    shared = {*parameters_of(no_subhalo.lens), *evidence.hyperparameters}
    own = [place for place, name in enumerate(problem.parameter_names) if name not in shared]
    strain = candidate.prior_penalty - no_subhalo.prior_penalty
    return threshold_for(covariance[np.ix_(own, own)], strain)


@dataclass(frozen=True, eq=False)
class Comparison:
    """The best lenses with a subhalo and without, under one set of assumptions."""

    result: SearchResult
    threshold: float

    @classmethod
    def of(cls, result: SearchResult, evidence: Evidence, plan: Plan) -> "Comparison":
        if plan.threshold is not None:
            return cls(result, plan.threshold)
        return cls(result, detection_threshold(evidence, result.no_subhalo, result.modes[0], plan.bounds))

    @property
    def passes(self) -> bool:
        return bool(is_detected(self.result.delta_ln_evidence, threshold=self.threshold))


def _refitted(evidence: Evidence, result: SearchResult, plan: Plan, workers: Workers, cache: StepCache) -> Comparison:
    def refit(mode: Mode) -> Mode:
        return refine(evidence, mode.lens, mode.regularization, plan.bounds, iterations=15, tolerance=0.2, cache=cache)

    no_subhalo, candidate = workers.map(refit, [result.no_subhalo, result.modes[0]])
    return Comparison.of(replace(result, no_subhalo=no_subhalo, modes=[candidate]), evidence, plan)


def check_candidate(
    image: PreparedImage,
    source: Source,
    result: SearchResult,
    plan: Plan,
    workers: Workers,
    checkpoint: Checkpoint | None,
) -> dict[str, Comparison]:
    """`result` is that of a search on `source`."""
    assumptions = {"more_rays": (with_twice_the_rays(source), plan)}
    if wide := multipole_priors(plan.unstated_multipoles, _WIDE_MULTIPOLE_SCATTER):
        assumptions["multipoles"] = (source, replace(plan, bounds={**plan.bounds, **wide}))
    checks = {}
    for name, (grid, changed) in assumptions.items():
        with stage_cache(checkpoint, name) as cache:
            checks[name] = _refitted(image.evidence(grid), result, changed, workers, cache)
    return checks


def doubts_of_the_checks(checks: dict[str, Comparison]) -> Iterator[Doubt]:
    for name, check in checks.items():
        if not check.passes:
            assumption, advice = _IN_WORDS[name]
            yield Doubt(
                f"The best candidate passes the threshold, but fails the check `{name}`: with {assumption}, delta ln E"
                f" is {check.result.delta_ln_evidence:.1f}, against a threshold of {check.threshold:.1f}.",
                advice,
            )
