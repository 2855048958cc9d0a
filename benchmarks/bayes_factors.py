"""The decision's log Bayes factor, against nested sampling by dynesty, on small lenses near the threshold.

The subhalo's prior is a square of 0.8″ about its place, since in the whole default one a few live points can miss its
mode. The host is drawn from a wide Gaussian around both fits, and is weighted back to its own prior, which spares most
of the work and changes neither integral. Give lenses' numbers to run only those.
"""

from common import SUBHALOS, small_mock  # isort: skip

import sys

import dynesty
import numpy as np
from scipy.special import ndtri

from sublens.fitting.config._plan import Plan
from sublens.fitting.config._settings import Search
from sublens.fitting.perturbers._search import search_image
from sublens.fitting.prepare._prepared_image import prepare_image
from sublens.fitting.problem import Problem
from sublens.inversion.settings import Source
from sublens.sampling._descent import local_model

WIDENING, LIVE_POINTS = 2.0, 120


def nested(problem: Problem, shared: list[str], centre: np.ndarray, root: np.ndarray) -> tuple[float, float]:
    """ln Z and its error, less a constant that is the same with a subhalo and without."""
    host = [problem.parameter_names.index(name) for name in shared]

    def ln_likelihood(unit: np.ndarray) -> float:
        point, normal = unit.copy(), ndtri(unit[host])
        point[host] = centre + root @ normal
        is_allowed = point.min() > 0 and point.max() < 1
        return max(problem.log_evidence_at(point) + normal @ normal / 2, -1e9) if is_allowed else -1e9

    size, random = len(problem.parameter_names), np.random.default_rng(1)
    sampler = dynesty.NestedSampler(
        ln_likelihood, np.copy, size, nlive=LIVE_POINTS, sample="rwalk", walks=size + 13, rstate=random
    )
    sampler.run_nested(dlogz=0.1, print_progress=False)
    return sampler.results.logz[-1], sampler.results.logzerr[-1]


for number in map(int, sys.argv[1:]) if sys.argv[1:] else range(len(SUBHALOS)):
    image = prepare_image(small_mock(number).observe())
    place = SUBHALOS[number][1]
    near = {
        "x_s": (place.real - 0.4, place.real + 0.4),
        "y_s": (place.imag - 0.4, place.imag + 0.4),
        "b_s": (1e-4, 0.1),
    }
    plan = Plan(
        image.with_default_priors(near, ellipticity=True), Source(cells_per_side=12, rays_per_side=2), Search(), seed=1
    )
    decision = search_image(image, plan)
    modes = decision.result.no_subhalo, decision.result.modes[0]
    problems = [Problem(decision.likelihood.evidence, mode.lens, mode.regularization, plan.bounds) for mode in modes]
    shared, centres, spread = problems[0].parameter_names, [], 0
    for problem in problems:
        host = [problem.parameter_names.index(name) for name in shared]
        centres.append(problem.start_point[host])
        spread += (
            np.linalg.inv(local_model(problem.residuals_at, problem.start_point).curvature)[np.ix_(host, host)] / 2
        )
    root = WIDENING * np.linalg.cholesky(spread + np.cov(np.transpose(centres), bias=True))
    without, beside = (nested(problem, shared, np.mean(centres, axis=0), root) for problem in problems)
    print(
        f"lens {number}: delta ln E {decision.result.delta_ln_evidence:.1f}, ours {decision.ln_bayes_factor:.1f},"
        f" nested {beside[0] - without[0]:.1f} +- {np.hypot(without[1], beside[1]):.1f}",
        flush=True,
    )
