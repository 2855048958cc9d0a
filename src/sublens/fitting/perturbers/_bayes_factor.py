"""The Bayes factor for a subhalo: the integral of the evidence over the subhalo's prior, at every place.

The integrand is the `LinearFit` about the best candidate, in which the host is integrated out. It is exact in the
subhalo's own parameters, however far they lie from the candidate's. The source refits the noise as the lens moves,
which makes the true cost shallower. So the integrand is scaled to have the exact costs with the candidate and without.

The integral is found by importance sampling from a mixture of the prior and of Student t distributions about the
candidates, which adapts once (Cornuet et al. 2012).
"""

from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.special import logsumexp, ndtr, ndtri

from sublens._linalg.simd import WIDTH
from sublens.fitting.config._bounds import Bounds
from sublens.fitting.likelihood._modes import Mode
from sublens.fitting.perturbers import _tuning as tuning
from sublens.fitting.perturbers._linear_fit import LinearFit
from sublens.fitting.priors import Priors
from sublens.fitting.problem import Problem
from sublens.inversion.evidence import Evidence

_DEGREES_OF_FREEDOM = 4
# No distribution is wider than this along any axis of the unit cube, or few of its draws would lie inside.
_WIDEST = 0.2


class OccamFactors(NamedTuple):
    """Each is Δ ln E less a log Bayes factor."""

    everywhere: float
    """This is for a subhalo at any place."""
    nearby: float
    """This counts only the places near the candidate's, and so says what that one must gain to be detected."""


class _Mixture:
    """Draws in the unit cube, each set from a distribution of its own. They are quasi-random, and so need no seed."""

    def __init__(self, size: int) -> None:
        self._sobol = stats.qmc.Sobol(size + 1, rng=0)
        self._parts: list[tuple[int, stats.rv_continuous]] = []

    def uniform(self, count: int) -> np.ndarray:
        self._uniform = count
        return self._sobol.random(count)[:, 1:]

    def around(self, centre: np.ndarray, covariance: np.ndarray, count: int) -> np.ndarray:
        covariance = np.linalg.inv(np.linalg.inv(covariance) + np.eye(centre.size) / _WIDEST**2)
        self._parts.append((count, stats.multivariate_t(centre, covariance, _DEGREES_OF_FREEDOM, allow_singular=True)))
        unit = self._sobol.random(count)
        scales = np.sqrt(_DEGREES_OF_FREEDOM / stats.chi2.ppf(unit[:, :1], _DEGREES_OF_FREEDOM))
        return centre + scales * ndtri(unit[:, 1:]) @ np.linalg.cholesky(covariance).T

    def ln_density(self, points: np.ndarray) -> np.ndarray:
        """Returns the logarithm of the number of draws that are expected in a unit of volume."""
        each = [np.log(count) + part.logpdf(points) for count, part in self._parts]
        return logsumexp([np.full(len(points), np.log(self._uniform)), *each], axis=0)


def _ln_volume_of_gaussians(priors: Priors, is_own: np.ndarray) -> float:
    """Returns the logarithm of ∫ exp(−penalty/2) over the subhalo's part of the unit cube."""
    total = 0.0
    for name in np.array(priors.names)[is_own]:
        if prior := priors.gaussians.get(name):
            low, high = (np.array(priors.bounds[name]) - prior.mean) / prior.sigma
            total += np.log(np.sqrt(2 * np.pi) * (ndtr(high) - ndtr(low)) / (high - low))
    return total


def occam_factors(
    evidence: Evidence, no_subhalo: Mode, modes: list[Mode], bounds: Bounds, count: int = tuning.DRAWS
) -> OccamFactors:
    """Integrates over the subhalos that the first of `modes` has beyond those of `no_subhalo`."""
    best, kept = modes[0], len(no_subhalo.lens.subhalos)
    fit = LinearFit(evidence, best, bounds, kept)
    problem, own, start = fit.problem, fit.is_own, fit.about.point
    strain = (best.prior_penalty - no_subhalo.prior_penalty) / 2
    if not own.any():
        return OccamFactors(strain, strain)

    def rises_and_distances(points: np.ndarray) -> np.ndarray:
        """Returns each one's cost over that of the lens with no subhalo, and its distance from the candidate."""
        whole, rows = np.tile(start, (len(points), 1)), list[tuple[float, float]]()
        whole[:, own] = points
        for batch in np.split(whole, range(WIDTH, len(whole), WIDTH)):
            trials = [problem.model_at(point)[0].perturbers[kept:] for point in batch]
            rises = fit.parabolas(trials).rises(1.0) + [fit.own_penalty(point) for point in batch]
            rows += zip(rises, [abs(each[-1].centre - best.lens.subhalos[-1].centre) for each in trials], strict=True)
        return np.array(rows)

    mixture, covariance = _Mixture(own.sum()), fit.about.covariance[np.ix_(own, own)]
    draws = [mixture.uniform(count), mixture.around(start[own], covariance, count)]
    for mode in modes:
        other = Problem(evidence, mode.lens, mode.regularization, bounds)
        if other.parameter_names == problem.parameter_names:
            draws.append(mixture.around(other.start_point[own], tuning.WIDENING**2 * covariance, count // 4))

    def inside(points: np.ndarray) -> np.ndarray:
        return points[((points > 0) & (points < 1)).all(axis=1)]

    at_best, points = rises_and_distances(start[own][None])[0, 0], inside(np.vstack(draws))
    found = rises_and_distances(points)
    stiffness = np.clip((best.cost - no_subhalo.cost) / min(at_best, -1e-9), *tuning.STIFFNESS_RANGE)

    def ln_weights() -> tuple[np.ndarray, np.ndarray]:
        # A candidate that is too weak to have a place may have no draw near it.
        is_near = found[:, 1] <= max(tuning.RIVAL_DISTANCE * best.lens.host.b, np.sort(found[:, 1])[:4].max())
        return stiffness * (at_best - found[:, 0]) / 2 - mixture.ln_density(points), is_near

    weights, is_near = ln_weights()
    weights = np.exp(weights[is_near] - weights[is_near].max())
    spread = np.cov(points[is_near].T, aweights=weights, bias=True) + covariance / 4
    more = inside(mixture.around(np.average(points[is_near], 0, weights), np.atleast_2d(spread), count))
    points, found = np.vstack([points, more]), np.vstack([found, rises_and_distances(more)])
    weights, is_near = ln_weights()
    shared = strain + _ln_volume_of_gaussians(problem.priors, own)
    return OccamFactors(float(shared - logsumexp(weights)), float(shared - logsumexp(weights[is_near])))
