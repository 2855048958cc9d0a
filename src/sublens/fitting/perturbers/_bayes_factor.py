"""The Bayes factor for a subhalo: the integral of the evidence over the subhalo's prior, at every place.

The integrand is the `LinearFit` about the best candidate, in which the host is integrated out. It is exact in the
subhalo's own parameters, however far they lie from the candidate's. The source refits the noise as the lens moves,
which makes the true cost shallower. So the integrand is scaled to have the exact costs with the candidate and without.

The same fit serves any profile in any plane. So the prior may hold a `Family` of halos besides the candidate's kind.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import linalg, stats
from scipy.special import logsumexp, ndtr

from sublens._linalg.simd import WIDTH
from sublens._util.checkpoints import NO_CACHE, StepCache
from sublens.fitting.config import _family
from sublens.fitting.config._bounds import Bounds
from sublens.fitting.config._family import Family
from sublens.fitting.likelihood._modes import Mode
from sublens.fitting.perturbers import _tuning as tuning
from sublens.fitting.perturbers._linear_fit import LinearFit
from sublens.fitting.perturbers._mixture import Mixture
from sublens.fitting.priors import Priors
from sublens.fitting.problem import Problem
from sublens.inversion.evidence import Evidence
from sublens.lens.subhalos import PseudoJaffe

# For a batch of points in the unit cube: the logarithms of the integrand, and the subhalos' places.
_Integrand = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


class OccamFactors(NamedTuple):
    """Each is Δ ln E less a log Bayes factor."""

    everywhere: float
    """This is for a subhalo at any place."""
    nearby: float
    """This counts only the places near the candidate's, and so says what that one must gain to be detected."""


def _ln_volume_of_gaussians(priors: Priors, is_own: np.ndarray) -> float:
    """Returns the logarithm of ∫ exp(−penalty/2) over the subhalo's part of the unit cube."""
    total = 0.0
    for name in np.array(priors.names)[is_own]:
        if prior := priors.gaussians.get(name):
            low, high = (np.array(priors.bounds[name]) - prior.mean) / prior.sigma
            total += np.log(np.sqrt(2 * np.pi) * (ndtr(high) - ndtr(low)) / (high - low))
    return total


class _Integrals:
    """Those of the evidence, over that of the `best` candidate. Each is a pair, like `OccamFactors`."""

    def __init__(self, fit: LinearFit, best: Mode, no_subhalo: Mode, count: int) -> None:
        self._fit, self._best, self._kept, self._count = fit, best.lens, len(no_subhalo.lens.subhalos), count
        self._start, self._covariance = (
            fit.about.point[fit.is_own],
            fit.about.covariance[np.ix_(fit.is_own, fit.is_own)],
        )
        self._at_best = self._rises(self._start[None])[0][0]
        self._stiffness = np.clip((best.cost - no_subhalo.cost) / min(self._at_best, -1e-9), *tuning.STIFFNESS_RANGE)

    def _rises(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns each one's cost over that of the lens with no subhalo, and its place."""
        fit, whole = self._fit, np.tile(self._fit.about.point, (len(points), 1))
        whole[:, fit.is_own] = points
        trials = [fit.problem.model_at(point)[0].perturbers[self._kept :] for point in whole]
        rises = fit.parabolas(trials).rises(1.0) + [fit.own_penalty(point) for point in whole]
        return rises, np.array([each[-1].centre for each in trials])

    def _integrated(self, integrand: _Integrand, mixture: Mixture, points: np.ndarray, least: np.ndarray) -> np.ndarray:
        def evaluated(some: np.ndarray) -> np.ndarray:
            values, places = np.hstack([integrand(each) for each in np.split(some, range(WIDTH, len(some), WIDTH))])
            return np.array([values.real, abs(places - self._best.subhalos[-1].centre)])

        def weighted(points: np.ndarray, found: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            # A candidate that is too weak to have a place may have no draw near it.
            reach = max(tuning.RIVAL_DISTANCE * self._best.host.b, np.sort(found[1])[:4].max())
            return found[0] - mixture.ln_density(points), found[1] <= reach

        ln_weights, is_near = weighted(points, found := evaluated(points))
        more = mixture.adapted(points[is_near], ln_weights[is_near], least, self._count)
        ln_weights, is_near = weighted(np.vstack([points, more]), np.hstack([found, evaluated(more)]))
        return np.array([logsumexp(ln_weights), logsumexp(ln_weights[is_near])])

    def of_its_own_kind(self, starts: list[np.ndarray]) -> np.ndarray:
        """`starts` are the points of all the candidates."""

        def integrand(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            rises, places = self._rises(points)
            return self._stiffness * (self._at_best - rises) / 2, places

        mixture, count, covariance = Mixture(self._start.size), self._count, self._covariance
        draws = [mixture.uniform(count), mixture.around(self._start, covariance, count)]
        draws += [mixture.around(start, tuning.WIDENING**2 * covariance, count // 4) for start in starts]
        return self._integrated(integrand, mixture, np.vstack(draws), covariance / 4)

    def of_a_family(self, family: Family, intervals: np.ndarray) -> np.ndarray:
        """`intervals` are those of b_s, x and y. The cost is a parabola in the strength, which so needs no draws."""
        (weakest, strongest), corner, sides = intervals[0], intervals[1:, 0], np.ptp(intervals[1:], axis=1)

        def integrand(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            places = (corner + sides * points[:, :2]) @ [1, 1j]
            halos = (family.member(*each, self._best.host.b) for each in zip(points[:, 2:], places, strict=True))
            pulls, powers = self._fit.parabolas([[each] for each in halos])
            best, sigma = -pulls / powers, (self._stiffness * powers) ** -0.5
            # A normal cut to the prior has a density that is the whole integrand's, over its integral.
            nearest = best.clip(weakest, strongest)
            density = stats.truncnorm.logpdf(nearest, (weakest - best) / sigma, (strongest - best) / sigma, best, sigma)
            peak = self._stiffness * (self._at_best - nearest * (2 * pulls + nearest * powers)) / 2
            return peak - density - np.log(strongest - weakest), places

        mixture, count, start, own = Mixture(5), self._count, self._start[1:], self._covariance[1:, 1:]
        # A halo of another shape fits best from another place.
        wide = own + np.diag(tuning.FAMILY_SHIFT * self._best.host.b / sides) ** 2
        draws = [mixture.uniform(count // 2), *(mixture.around(start, each, count // 2) for each in (own, wide))]
        return self._integrated(integrand, mixture, np.vstack(draws), linalg.block_diag(own / 4, 0.01 * np.eye(3)))


def _intervals_for_a_family(fit: LinearFit) -> np.ndarray | None:
    """Returns None unless a pseudo-Jaffe was sought blind. Whoever says more of a subhalo has said what it is."""
    priors, last = fit.problem.priors, fit.about.lens.subhalos[-1]
    names = np.array(priors.names)[fit.is_own]
    is_blind = isinstance(last, PseudoJaffe) and last.r_t is None and last.redshift is None and names.size == 3
    return (
        np.array([priors.bounds[name] for name in names]) if is_blind and not {*names} & {*priors.gaussians} else None
    )


def _occam_factors(
    evidence: Evidence, no_subhalo: Mode, modes: list[Mode], bounds: Bounds, count: int, family: Family | None
) -> OccamFactors:
    best, strain = modes[0], (modes[0].prior_penalty - no_subhalo.prior_penalty) / 2
    if family:
        best = replace(best, lens=family.with_distances(best.lens))
    fit = LinearFit(evidence, best, bounds, len(no_subhalo.lens.subhalos))
    if not fit.is_own.any():
        return OccamFactors(strain, strain)
    integrals, names = _Integrals(fit, best, no_subhalo, count), fit.problem.parameter_names
    others = (Problem(evidence, mode.lens, mode.regularization, bounds) for mode in modes)
    total = integrals.of_its_own_kind(
        [each.start_point[fit.is_own] for each in others if each.parameter_names == names]
    )
    if family and (intervals := _intervals_for_a_family(fit)) is not None:
        of_the_family = integrals.of_a_family(family, intervals)
        total = np.logaddexp(total + np.log(1 - _family.SHARE), of_the_family + np.log(_family.SHARE))
    return OccamFactors(*(strain + _ln_volume_of_gaussians(fit.problem.priors, fit.is_own) - total).tolist())


def occam_factors(
    evidence: Evidence,
    no_subhalo: Mode,
    modes: list[Mode],
    bounds: Bounds,
    count: int = tuning.DRAWS,
    family: Family | None = None,
    cache: StepCache = NO_CACHE,
) -> OccamFactors:
    """Integrates over the subhalos that the first of `modes` has beyond those of `no_subhalo`."""
    integrate = partial(_occam_factors, evidence, no_subhalo, modes, bounds, count, family)
    return OccamFactors(*cache.remember(integrate, "occam", [each.lens.model_dump() for each in (no_subhalo, *modes)]))
