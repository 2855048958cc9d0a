"""Importance sampling in the unit cube, from a mixture of distributions that adapts once (Cornuet et al. 2012)."""

import numpy as np
from scipy import stats
from scipy.special import logsumexp, ndtri

_DEGREES_OF_FREEDOM = 4
# No distribution is wider than this along any axis of the unit cube, or few of its draws would lie inside.
_WIDEST = 0.2


def _inside(points: np.ndarray) -> np.ndarray:
    return points[((points > 0) & (points < 1)).all(axis=1)]


class Mixture:
    """Draws sets of points, each from a distribution of its own. They are quasi-random, and so need no seed.

    Points that fall outside the cube are dropped, but still count in the density.
    """

    def __init__(self, size: int) -> None:
        self._sobol = stats.qmc.Sobol(size + 1, rng=0)
        self._parts: list[tuple[int, stats.rv_continuous, int]] = []

    def uniform(self, count: int) -> np.ndarray:
        self._uniform = count
        return _inside(self._sobol.random(count)[:, 1:])

    def around(self, centre: np.ndarray, covariance: np.ndarray, count: int) -> np.ndarray:
        """Draws from a Student t distribution along as many axes as `centre` has, and uniformly along any others."""
        size, unit = centre.size, self._sobol.random(count)
        covariance = np.linalg.inv(np.linalg.inv(covariance) + np.eye(size) / _WIDEST**2)
        distribution = stats.multivariate_t(centre, covariance, _DEGREES_OF_FREEDOM, allow_singular=True)
        self._parts.append((count, distribution, size))
        scales = np.sqrt(_DEGREES_OF_FREEDOM / stats.chi2.ppf(unit[:, :1], _DEGREES_OF_FREEDOM))
        near = centre + scales * ndtri(unit[:, 1 : size + 1]) @ np.linalg.cholesky(covariance).T
        return _inside(np.hstack([near, unit[:, size + 1 :]]))

    def adapted(self, points: np.ndarray, ln_weights: np.ndarray, least: np.ndarray, count: int) -> np.ndarray:
        """Draws about the weighted `points`. The covariance `least` is added, since a few may hold all the weight."""
        weights = np.exp(ln_weights - ln_weights.max())
        spread = np.cov(points.T, aweights=weights, bias=True) + least
        return self.around(np.average(points, 0, weights), np.atleast_2d(spread), count)

    def ln_density(self, points: np.ndarray) -> np.ndarray:
        """Returns the logarithm of the number of draws that are expected in a unit of volume."""
        each = [np.log(count) + part.logpdf(points[:, :size]) for count, part, size in self._parts]
        return logsumexp([np.full(len(points), np.log(self._uniform)), *each], axis=0)
