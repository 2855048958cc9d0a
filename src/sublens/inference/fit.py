"""From a mode of the smooth grid to a posterior and a best fit, on either grid."""

from dataclasses import astuple, dataclass

import numpy as np

from sublens import estimator
from sublens.inference.checkpoints import FORGETFUL, Checkpoint, Journal, journal_of
from sublens.inference.descent import Optimum, descend, local_model
from sublens.inference.evolution import evolve
from sublens.inference.modes import Mode
from sublens.inference.parallel import SERIAL, Workers
from sublens.inference.priors import Bounds
from sublens.inference.problem import Problem
from sublens.inference.ridge import Ridge, trace_ridge
from sublens.inference.sampling import sample
from sublens.inference.settings import Sampling
from sublens.inversion.grids import Grid, best_regularization
from sublens.inversion.smooth_grid import SmoothGrid
from sublens.lens.distances import Distances
from sublens.parameters import subhalo_parameter
from sublens.posterior import MEASURED, Posterior

_STORED_SAMPLES = 4000


@dataclass(frozen=True, eq=False)
class Summit:
    """An optimum of `problem` in the unit cube, and the shape of the posterior around it."""

    problem: Problem
    point: np.ndarray
    minus_2_ln_evidence: float
    ridge: Ridge


def climb(
    grid: Grid,
    guide: SmoothGrid,
    mode: Mode,
    bounds: Bounds,
    evaluations: int,
    seed: int,
    workers: Workers = SERIAL,
    journal: Journal = FORGETFUL,
) -> Summit:
    """The optimum on `grid` near a mode of the smooth `guide`. On the paper's rough grid it costs `evaluations`."""
    smooth = Problem(guide, mode.lens, mode.regularization, bounds)
    covariance = np.linalg.inv(local_model(smooth.residuals_at, smooth.start_point).curvature)
    ridge = trace_ridge(
        smooth.residuals_at, Optimum(smooth.start_point, mode.minus_2_ln_evidence, covariance), workers, journal
    )
    if grid is guide:
        return Summit(smooth, smooth.start_point, mode.minus_2_ln_evidence, ridge)
    problem = Problem(grid, mode.lens, best_regularization(grid, mode.lens), bounds)
    ridge = ridge.shifted(problem.start_point - smooth.start_point)
    # The two grids can disagree about the slope by many σ, with steps between, so look all along the ridge first.
    pivots = np.unique((smooth.start_point[ridge.pivot] + ridge.spread * np.linspace(-4, 8, 25)).clip(0.005, 0.995))
    along = [ridge.to_cube(np.append(p, np.zeros(len(covariance) - 1)))[0].clip(1e-9, 1 - 1e-9) for p in pivots]
    start = along[int(np.argmax(workers.map(problem.log_evidence_at, along)))]
    point, cost = evolve(problem.log_evidence_at, start, ridge, evaluations, seed, workers=workers, journal=journal)
    return Summit(problem, point, cost, ridge)


def fit(
    grid: Grid,
    guide: SmoothGrid,
    mode: Mode,
    bounds: Bounds,
    distances: Distances,
    settings: Sampling,
    seed: int,
    workers: Workers = SERIAL,
    checkpoint: Checkpoint | None = None,
    label: str | None = None,
) -> Posterior:
    """Climb from `mode`, sample the posterior around the optimum, and polish the best sample."""
    with journal_of(checkpoint, "climb", mode.as_dict()) as journal:
        start = climb(grid, guide, mode, bounds, settings.optimiser_evaluations, seed, workers, journal)
    problem, subhalos = start.problem, range(len(mode.lens.subhalos))

    def derive(point: np.ndarray) -> list[float]:
        lens = problem.model_at(point)[0]
        return [value for index in subhalos for value in astuple(estimator.measure(lens, distances, index))]

    chains = sample(
        problem.log_evidence_at, start.point, start.ridge, settings, seed, derive, workers, checkpoint, label
    )

    points = chains.points.reshape(-1, start.point.size)
    best = points[chains.log_densities.argmax()]
    if start.minus_2_ln_evidence < -2 * chains.log_densities.max():
        best = start.point
    with journal_of(checkpoint, "polish", mode.as_dict()) as journal:
        if isinstance(grid, SmoothGrid):
            best = descend(problem.residuals_at, best, workers=workers, journal=journal).point
        else:
            budget = settings.optimiser_evaluations
            best = evolve(problem.log_evidence_at, best, start.ridge, budget, seed, 0.2, workers, journal)[0]
    lens, regularization = problem.model_at(best)
    inversion = grid.invert(lens, regularization)
    assert inversion is not None

    thinned = slice(None, None, -(-chains.log_densities.size // _STORED_SAMPLES))
    values = np.concatenate([problem.priors.from_unit(chains.points[thinned]), chains.derived[thinned]], axis=2)
    names = [*problem.parameter_names, *(subhalo_parameter(name, k) for k in subhalos for name in MEASURED)]
    residuals = np.full(grid.observation.image.shape, np.nan, np.float32)
    residuals[grid.observation.mask] = inversion.residuals
    return Posterior(
        samples=dict(zip(names, np.moveaxis(values, 2, 0), strict=True))
        | {"minus_2_ln_evidence": -2 * chains.log_densities[thinned]},
        bounds=problem.priors.bounds,
        lens=lens,
        regularization=regularization,
        minus_2_ln_evidence=inversion.minus_2_ln_evidence,
        residuals=residuals,
        source=inversion.source,
        outlines=grid.outlines(lens),
        converged=chains.converged,
        max_rhat=chains.max_rhat,
        min_ess=chains.min_effective_size,
        evaluations=chains.evaluations,
        cpu_seconds=chains.cpu_seconds,
        seed=seed,
    )
