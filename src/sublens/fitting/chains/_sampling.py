"""From a mode of the search to a posterior, and its best fit."""

import math
from collections.abc import Callable
from dataclasses import astuple
from functools import partial

import numpy as np

from sublens import estimator
from sublens._util.checkpoints import Checkpoint, StepCache, stage_cache
from sublens._util.parallel import SERIAL, Workers
from sublens.fitting.chains import _tuning as tuning
from sublens.fitting.chains._best_fit import (
    BestFit,
    along_the_ridge,
    guesses_about,
    narrow_parameters,
    optimise,
)
from sublens.fitting.config._bounds import Bounds
from sublens.fitting.likelihood._derivatives import Linearisation
from sublens.fitting.likelihood._modes import Mode, refine
from sublens.fitting.posterior import MEASURED, Posterior
from sublens.fitting.problem import Problem
from sublens.inversion.evidence import Evidence
from sublens.lens.distances import Distances
from sublens.lens.parameters import subhalo_parameter
from sublens.sampling._chains import Chains, sample, sample_by_guided_twalk
from sublens.sampling._cma_es import optimise_by_cma_es
from sublens.sampling._descent import Optimum, Value
from sublens.sampling._importance import sample_by_importance
from sublens.sampling._ridge import Ridge
from sublens.sampling._settings import Sampling


def _with_image_residuals(problem: Problem, point: np.ndarray) -> Value | None:
    """Returns the cost and only the data's residuals, since those of a rough grid's source change in number."""
    if (inversion := problem.inversion_at(point)) is None:
        return None
    return inversion.minus_2_ln_evidence + problem.penalty_at(point), inversion.residuals


def _start_and_sampler(
    evidence: Evidence,
    search_evidence: Evidence,
    mode: Mode,
    bounds: Bounds,
    settings: Sampling,
    seed: int,
    workers: Workers,
    cache: StepCache,
) -> tuple[BestFit, Callable[..., Chains]]:
    """Returns the best lens so far, and a function that runs the chains from around it."""
    if settings.sampler in ("surrogate", "guided_twalk") and evidence is search_evidence:
        problem = Problem(evidence, mode.lens, mode.regularization, bounds)
        about = Linearisation(problem)
        optimum = Optimum(about.point, about.cost, about.covariance)
        ridge = Ridge.straight(optimum.point, optimum.covariance)
        if settings.sampler == "surrogate" and about.sketch:
            prior = problem.priors.shared_width
            run = partial(sample_by_importance, problem.residuals_at, about.sketch, optimum, prior=prior)
        else:
            run = partial(sample_by_guided_twalk, problem.residuals_at, optimum, narrow=narrow_parameters(problem))
        return BestFit(problem, optimum.point, mode.minus_2_ln_evidence, ridge), run
    if settings.sampler == "guided_twalk":
        places = along_the_ridge(evidence, search_evidence, mode, bounds, workers, cache)
        start, guesses = places[0], guesses_about(places, seed)
        # A parameter that is pressed against its prior's edge may have the same value in every guess.
        covariance = np.atleast_2d(np.cov(guesses.T)) + 1e-12 * np.eye(start.point.size)
        objective, optimum = partial(_with_image_residuals, start.problem), Optimum(start.point, start.cost, covariance)
        return start, partial(
            sample_by_guided_twalk, objective, optimum, narrow=narrow_parameters(start.problem), guesses=guesses
        )
    evaluations = settings.optimiser_evaluations
    start = optimise(
        evidence, search_evidence, mode, bounds, evaluations=evaluations, seed=seed, workers=workers, cache=cache
    )
    return start, partial(sample, start.problem.log_evidence_at, start.point, start.ridge)


def _polished(
    start: BestFit, chains: Chains, bounds: Bounds, *, evaluations: int, seed: int, workers: Workers, cache: StepCache
) -> np.ndarray:
    """Returns the optimum near the best point seen so far."""
    problem, best = start.problem, start.point
    if start.cost >= -2 * chains.log_densities.max():
        best = chains.points.reshape(-1, best.size)[chains.log_densities.argmax()]
    if problem.evidence.is_continuous:
        mode = refine(problem.evidence, *problem.model_at(best), bounds, workers=workers, cache=cache)
        return Problem(problem.evidence, mode.lens, mode.regularization, bounds).start_point
    point, _ = optimise_by_cma_es(
        problem.log_evidence_at,
        best,
        start.ridge,
        evaluations=evaluations,
        seed=seed,
        step=tuning.POLISH_STEP,
        workers=workers,
        cache=cache,
    )
    return point


def _as_stored(problem: Problem, chains: Chains, best: np.ndarray, seed: int) -> Posterior:
    evidence, dataset = problem.evidence, problem.evidence.dataset
    lens, regularization = problem.model_at(best)
    inversion = evidence.invert(lens, regularization)
    assert inversion is not None

    thinned = slice(None, None, math.ceil(chains.log_densities.size / tuning.STORED_SAMPLES))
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
        source=evidence.brightness(lens, inversion),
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
    with stage_cache(checkpoint, "climb", mode.as_dict()) as cache:
        start, run = _start_and_sampler(evidence, search_evidence, mode, bounds, settings, seed, workers, cache)

    def measured(point: np.ndarray) -> list[float]:
        lens, _ = start.problem.model_at(point)
        each_subhalo = (estimator.measure(lens, distances, index) for index in range(len(lens.subhalos)))
        return [value for measurement in each_subhalo for value in astuple(measurement)]

    chains = run(settings, seed=seed, derive=measured, workers=workers, checkpoint=checkpoint, label=label)
    with stage_cache(checkpoint, "polish", mode.as_dict()) as cache:
        best = _polished(
            start, chains, bounds, evaluations=settings.optimiser_evaluations, seed=seed, workers=workers, cache=cache
        )
    return _as_stored(start.problem, chains, best, seed)
