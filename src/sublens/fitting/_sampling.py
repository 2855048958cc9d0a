"""From a mode of the search to a best fit and a posterior.

The search needs a continuous evidence. The one that is sampled may be that same one, or a rough one.
"""

import math
from dataclasses import astuple, dataclass
from functools import partial

import numpy as np

from sublens import estimator
from sublens._util.checkpoints import NO_CACHE, Checkpoint, StepCache, stage_cache
from sublens._util.parallel import SERIAL, Workers
from sublens.fitting._bounds import Bounds
from sublens.fitting._modes import Mode
from sublens.fitting.posterior import MEASURED, Posterior
from sublens.fitting.problem import Problem
from sublens.inversion.evidence import Evidence
from sublens.lens.distances import Distances
from sublens.lens.host import MULTIPOLES
from sublens.lens.parameters import subhalo_parameter
from sublens.sampling._chains import Chains, sample, sample_by_surrogate
from sublens.sampling._cma_es import optimise_by_cma_es
from sublens.sampling._descent import Optimum, descend, local_model
from sublens.sampling._ridge import Ridge, trace_ridge
from sublens.sampling._settings import Sampling

_STORED_SAMPLES = 4000
# In the posterior's standard deviations: where a rough evidence is tried along the ridge, and the polish's first step.
_ALONG_THE_RIDGE, _POLISH_STEP = np.linspace(-4, 8, 25), 0.2


@dataclass(frozen=True, eq=False)
class BestFit:
    """An optimum of `problem` in the unit cube, and the shape of the posterior around it."""

    problem: Problem
    point: np.ndarray
    minus_2_ln_evidence: float
    ridge: Ridge

    @property
    def cost(self) -> float:
        return self.minus_2_ln_evidence + self.problem.penalty_at(self.point)

    @property
    def mode(self) -> Mode:
        return Mode(*self.problem.model_at(self.point), self.minus_2_ln_evidence, self.problem.penalty_at(self.point))


def _best_along_ridge(problem: Problem, ridge: Ridge, around: np.ndarray, workers: Workers) -> np.ndarray:
    """Two evidences can disagree about the slope by many σ, with steps between that would stop an optimiser."""
    pivots = np.unique((around[ridge.pivot] + ridge.spread * _ALONG_THE_RIDGE).clip(0.005, 0.995))
    no_offset = np.zeros(around.size - 1)
    points = [ridge.to_cube(np.append(pivot, no_offset))[0].clip(1e-9, 1 - 1e-9) for pivot in pivots]
    return points[int(np.argmax(workers.map(problem.log_evidence_at, points)))]


def _around(evidence: Evidence, mode: Mode, bounds: Bounds) -> tuple[Problem, Optimum, list[int]]:
    """A mode as an optimum in the cube, and the parameters that only look loose there.

    A multipole fills much of its narrow prior, but the posterior does not bend along it.
    """
    problem = Problem(evidence, mode.lens, mode.regularization, bounds)
    point, narrow = problem.start_point, problem.priors.gaussians.keys() & MULTIPOLES
    covariance = np.linalg.inv(local_model(problem.residuals_at, point).curvature)
    optimum = Optimum(point, mode.minus_2_ln_evidence + problem.penalty_at(point), covariance)
    return problem, optimum, [place for place, name in enumerate(problem.parameter_names) if name in narrow]


def optimise(
    evidence: Evidence,
    search_evidence: Evidence,
    mode: Mode,
    bounds: Bounds,
    *,
    evaluations: int,
    seed: int,
    workers: Workers = SERIAL,
    cache: StepCache = NO_CACHE,
) -> BestFit:
    """The optimum of `evidence` near a mode of `search_evidence`. If they differ it costs `evaluations`."""
    searched, optimum, narrow = _around(search_evidence, mode, bounds)
    point = optimum.point
    ridge = trace_ridge(searched.residuals_at, optimum, workers, cache, never_pivots=narrow)
    if evidence is search_evidence:
        return BestFit(searched, point, mode.minus_2_ln_evidence, ridge)
    problem = Problem(evidence, mode.lens, evidence.best_regularization(mode.lens), bounds)
    ridge = ridge.shifted(problem.start_point - point)
    start = _best_along_ridge(problem, ridge, point, workers)
    point, cost = optimise_by_cma_es(
        problem.log_evidence_at, start, ridge, evaluations=evaluations, seed=seed, workers=workers, cache=cache
    )
    return BestFit(problem, point, cost - problem.penalty_at(point), ridge)


def _polished(
    start: BestFit, chains: Chains, *, evaluations: int, seed: int, workers: Workers, cache: StepCache
) -> np.ndarray:
    """The optimum near the best point seen so far."""
    problem, best = start.problem, start.point
    if start.cost >= -2 * chains.log_densities.max():
        best = chains.points.reshape(-1, best.size)[chains.log_densities.argmax()]
    if problem.evidence.is_continuous:
        return descend(problem.residuals_at, best, workers=workers, cache=cache).point
    point, _ = optimise_by_cma_es(
        problem.log_evidence_at,
        best,
        start.ridge,
        evaluations=evaluations,
        seed=seed,
        step=_POLISH_STEP,
        workers=workers,
        cache=cache,
    )
    return point


def _as_stored(problem: Problem, chains: Chains, best: np.ndarray, seed: int) -> Posterior:
    evidence, dataset = problem.evidence, problem.evidence.dataset
    lens, regularization = problem.model_at(best)
    inversion = evidence.invert(lens, regularization)
    assert inversion is not None

    thinned = slice(None, None, math.ceil(chains.log_densities.size / _STORED_SAMPLES))
    measured = [subhalo_parameter(name, index) for index in range(len(lens.subhalos)) for name in MEASURED]
    parameters = problem.priors.from_unit(chains.points[thinned])
    values = np.concatenate([parameters, chains.derived[thinned]], axis=2)
    samples = dict(zip([*problem.parameter_names, *measured], np.moveaxis(values, 2, 0), strict=True))
    return Posterior(
        samples=samples
        | {"minus_2_ln_evidence": -2 * chains.log_densities[thinned] - problem.priors.penalty(parameters)},
        bounds=problem.priors.bounds,
        lens=lens,
        regularization=regularization,
        minus_2_ln_evidence=inversion.minus_2_ln_evidence,
        residuals=dataset.residual_image(inversion.residuals[: dataset.whitened.size]).astype(np.float32),
        source=inversion.source,
        outlines=evidence.outlines(lens),
        converged=chains.converged,
        max_rhat=chains.max_rhat,
        min_ess=chains.min_effective_size,
        evaluations=chains.evaluations,
        cpu_seconds=chains.cpu_seconds,
        seed=seed,
    )


def sample_posterior(
    evidence: Evidence,
    search_evidence: Evidence,
    mode: Mode,
    bounds: Bounds,
    distances: Distances,
    settings: Sampling,
    *,
    seed: int,
    workers: Workers = SERIAL,
    checkpoint: Checkpoint | None = None,
    label: str | None = None,
) -> Posterior:
    """Optimise from `mode`, sample the posterior around the optimum, and polish the best sample."""
    evaluations = settings.optimiser_evaluations
    if settings.sampler == "surrogate" and evidence is search_evidence:
        problem, optimum, narrow = _around(evidence, mode, bounds)
        start = BestFit(
            problem, optimum.point, mode.minus_2_ln_evidence, Ridge.straight(optimum.point, optimum.covariance)
        )
        run = partial(sample_by_surrogate, problem.residuals_at, optimum, narrow=narrow)
    else:
        with stage_cache(checkpoint, "climb", mode.as_dict()) as cache:
            start = optimise(
                evidence,
                search_evidence,
                mode,
                bounds,
                evaluations=evaluations,
                seed=seed,
                workers=workers,
                cache=cache,
            )
        run = partial(sample, start.problem.log_evidence_at, start.point, start.ridge)

    def measured(point: np.ndarray) -> list[float]:
        lens, _ = start.problem.model_at(point)
        each_subhalo = (estimator.measure(lens, distances, index) for index in range(len(lens.subhalos)))
        return [value for measurement in each_subhalo for value in astuple(measurement)]

    chains = run(settings, seed=seed, derive=measured, workers=workers, checkpoint=checkpoint, label=label)
    with stage_cache(checkpoint, "polish", mode.as_dict()) as cache:
        best = _polished(start, chains, evaluations=evaluations, seed=seed, workers=workers, cache=cache)
    return _as_stored(start.problem, chains, best, seed)
