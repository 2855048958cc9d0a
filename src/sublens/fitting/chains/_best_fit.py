"""From a mode of the search to the optimum of the evidence that is sampled, and the posterior's shape around it.

The search needs a continuous evidence. The one that is sampled may be that same one, or a rough one.
"""

from dataclasses import dataclass

import numpy as np

from sublens._util.checkpoints import NO_CACHE, StepCache
from sublens._util.parallel import SERIAL, Workers
from sublens.fitting.chains import _tuning as tuning
from sublens.fitting.config._bounds import Bounds
from sublens.fitting.likelihood._derivatives import Linearisation
from sublens.fitting.likelihood._modes import Mode
from sublens.fitting.problem import Problem
from sublens.inversion.evidence import Evidence
from sublens.lens.host import MULTIPOLES
from sublens.sampling._cma_es import optimise_by_cma_es
from sublens.sampling._descent import Optimum, inside_cube
from sublens.sampling._ridge import Ridge, reflected_into_unit_interval, trace_ridge

_ALONG_THE_RIDGE = (-tuning.RIDGE_STEP * np.arange(1, 9), tuning.RIDGE_STEP * np.arange(17))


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


def problem_and_optimum(evidence: Evidence, mode: Mode, bounds: Bounds) -> tuple[Problem, Optimum]:
    """Expresses a mode of a continuous evidence as an optimum in the unit cube, with its covariance."""
    problem = Problem(evidence, mode.lens, mode.regularization, bounds)
    point = problem.start_point
    covariance = Linearisation(problem).covariance
    return problem, Optimum(point, mode.minus_2_ln_evidence + problem.penalty_at(point), covariance)


def narrow_parameters(problem: Problem) -> list[int]:
    """Returns the multipoles' indices. They fill much of their priors, but the posterior does not bend along them."""
    narrow = problem.priors.gaussians.keys() & MULTIPOLES
    return [place for place, name in enumerate(problem.parameter_names) if name in narrow]


def along_the_ridge(
    evidence: Evidence, search_evidence: Evidence, mode: Mode, bounds: Bounds, workers: Workers, cache: StepCache
) -> list[BestFit]:
    """Returns the likely places on the ridge through a mode, best first. If both evidences are one, it is the mode.

    Two evidences can disagree about the slope by many σ, with steps between that would stop an optimiser.
    """
    searched, optimum = problem_and_optimum(search_evidence, mode, bounds)
    ridge = trace_ridge(searched.residuals_at, optimum, workers, cache, never_pivots=narrow_parameters(searched))
    if evidence is search_evidence:
        return [BestFit(searched, optimum.point, mode.minus_2_ln_evidence, ridge)]
    regularization = evidence.best_regularization(mode.lens, tolerance=tuning.LN_REGULARIZATION_TOLERANCE)
    problem = Problem(evidence, mode.lens, regularization, bounds)
    ridge = ridge.shifted(problem.start_point - optimum.point)

    def follow(offsets: np.ndarray) -> list[BestFit]:
        fits: list[BestFit] = []
        for pivot in dict.fromkeys((optimum.point[ridge.pivot] + ridge.spread * offsets).clip(0.005, 0.995)):
            point = inside_cube(ridge.to_cube(np.append(pivot, np.zeros(optimum.point.size - 1)))[0])
            fits.append(BestFit(problem, point, -2 * problem.log_evidence_at(point) - problem.penalty_at(point), ridge))
            if fits[-1].cost > min(fit.cost for fit in fits) + tuning.RIDGE_END_RISE:
                break
        return fits

    down, up = workers.map(follow, _ALONG_THE_RIDGE)
    fits = sorted(down + up, key=lambda fit: fit.cost)
    return [fit for fit in fits if fit.cost <= fits[0].cost + tuning.RIDGE_END_RISE]


def guesses_about(places: list[BestFit], seed: int) -> np.ndarray:
    """Draws points in the cube, spread evenly over those `places` on a ridge, and across it as the posterior is."""
    random, ridge = np.random.default_rng([seed, 4]), places[0].ridge
    draws = random.standard_normal((tuning.RIDGE_GUESSES, places[0].point.size))
    pivots = random.choice([place.point[ridge.pivot] for place in places], tuning.RIDGE_GUESSES)
    draws[:, 0] = reflected_into_unit_interval(pivots + ridge.spread * tuning.RIDGE_STEP / 2 * draws[:, 0])
    return inside_cube(np.array([ridge.to_cube(draw)[0] for draw in draws]))


def optimise(
    evidence: Evidence,
    search_evidence: Evidence,
    mode: Mode,
    bounds: Bounds,
    *,
    evaluations: int,
    seed: int,
    step: float = 1.0,
    workers: Workers = SERIAL,
    cache: StepCache = NO_CACHE,
) -> BestFit:
    """Finds the optimum of `evidence` near a mode of `search_evidence`.

    If they differ it costs `evaluations`, which begin `step` σ wide around the best place on the ridge.
    """
    start = along_the_ridge(evidence, search_evidence, mode, bounds, workers, cache)[0]
    if evidence is search_evidence:
        return start
    problem = start.problem
    point, cost = optimise_by_cma_es(
        problem.log_evidence_at,
        start.point,
        start.ridge,
        evaluations=evaluations,
        seed=seed,
        step=step,
        workers=workers,
        cache=cache,
    )
    return BestFit(problem, point, cost - problem.penalty_at(point), start.ridge)
