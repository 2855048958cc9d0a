"""Coordinates that straighten a thin, bent posterior.

The mass-sheet degeneracy stretches a lens's posterior along one curve. The loosest parameter, the pivot, measures
the way along it, and is coordinate 0. The other coordinates are offsets from the curve, in units of the
covariance across it at that place.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.polynomial import polynomial
from scipy.interpolate import make_interp_spline

from sublens._util.checkpoints import NO_CACHE, StepCache
from sublens._util.parallel import SERIAL, Workers
from sublens.sampling._descent import Objective, Optimum, descend, remembered

_TABLE = np.linspace(0, 1, 201)
# Each way, the ridge is followed for this many knots or until −2 ln p has risen this much.
_MOST_KNOTS, _DEEPEST_COST = 8, 16.0


def reflected_into_unit_interval(pivot: Any) -> Any:
    """Mirrored at its bounds, a pivot that has passed them gives a point that is still on the ridge."""
    return 1 - abs(1 - abs(pivot) % 2)


@dataclass(frozen=True, eq=False)
class Ridge:
    pivot: int
    spread: float
    """The pivot's standard deviation, roughly."""
    curve: np.ndarray
    """The other parameters, at evenly spaced pivots from 0 to 1."""
    roots: np.ndarray
    """The Cholesky factors of their covariance there."""

    @classmethod
    def straight(cls, centre: np.ndarray, covariance: np.ndarray, never_pivots: Sequence[int] = ()) -> Self:
        """That of a Gaussian."""
        variances = covariance.diagonal().copy()
        variances[list(never_pivots)] = 0
        pivot = int(variances.argmax())
        others, slope = np.arange(centre.size) != pivot, covariance[pivot] / covariance[pivot, pivot]
        root = np.linalg.cholesky((covariance - np.outer(slope, covariance[pivot]))[np.ix_(others, others)])
        curve = centre + (_TABLE[:, None] - centre[pivot]) * slope
        return cls(pivot, covariance[pivot, pivot] ** 0.5, curve[:, others], np.tile(root, (_TABLE.size, 1, 1)))

    def _at(self, along: float) -> tuple[np.ndarray, np.ndarray]:
        place = min(max(along, 0.0), 1 - 1e-12) * (_TABLE.size - 1)
        k, beyond = int(place), place % 1
        curve, roots = self.curve, self.roots
        return curve[k] + beyond * (curve[k + 1] - curve[k]), roots[k] + beyond * (roots[k + 1] - roots[k])

    def to_cube(self, coordinates: np.ndarray) -> tuple[np.ndarray, float]:
        """The point, and the log of the Jacobian determinant there."""
        middle, root = self._at(coordinates[0])
        others = middle + root @ coordinates[1:]
        point = np.concatenate([others[: self.pivot], coordinates[:1], others[self.pivot :]])
        return point, float(np.log(root.diagonal()).sum())

    def from_cube(self, point: np.ndarray) -> np.ndarray:
        middle, root = self._at(point[self.pivot])
        return np.append(point[self.pivot], np.linalg.solve(root, np.delete(point, self.pivot) - middle))

    def shifted(self, offset: np.ndarray) -> Self:
        """The same shape, with all but the pivot moved by `offset`."""
        return replace(self, curve=self.curve + np.delete(offset, self.pivot))


def trace_ridge(
    objective: Objective,
    optimum: Optimum,
    workers: Workers = SERIAL,
    cache: StepCache = NO_CACHE,
    never_pivots: Sequence[int] = (),
) -> Ridge:
    """Follows the ridge both ways from an optimum, fitting the other parameters at each of a few pivots."""
    line = Ridge.straight(optimum.point, optimum.covariance, never_pivots)
    pivot, origin = line.pivot, optimum.point[line.pivot]
    stride = min(1.2 * line.spread, 0.15)

    def follow(sense: int) -> list[tuple[float, Optimum]]:
        knots: list[tuple[float, Optimum]] = []
        offset = drift = np.zeros(optimum.point.size - 1)
        for k in range(_MOST_KNOTS):
            along = float(np.clip(origin + sense * (k + 0.5) * stride, 1e-6, 1 - 1e-6))
            middle, root = line._at(along)

            def held(others: np.ndarray, along: float = along) -> tuple[float, np.ndarray] | None:
                return objective(np.insert(others, pivot, along))

            guess = middle + offset + drift
            work = partial(descend, held, guess, iterations=4, tolerance=0.3, patience=1, covariance=root @ root.T)
            knot = remembered(cache, work, "knot", along, guess)
            knots.append((along, knot))
            offset, drift = knot.point - middle, knot.point - middle - offset
            if not 1e-6 < along < 1 - 1e-6 or (k >= 2 and knot.cost > optimum.cost + _DEEPEST_COST):
                break
        return knots

    down, up = workers.map(follow, [-1, 1])
    knots = down[::-1] + up
    places = np.array([along for along, _ in knots]) - origin
    within = (_TABLE - origin).clip(places[0], places[-1])
    # Each knot's fit has errors of its own, which a polynomial through all of them averages out.
    curve = polynomial.polyfit(places, [knot.point for _, knot in knots], min(3, len(knots) - 2))
    slopes = polynomial.polyval(within, polynomial.polyder(curve))
    table = polynomial.polyval(within, curve) + slopes * (_TABLE - origin - within)
    roots = make_interp_spline(places, [np.linalg.cholesky(knot.covariance) for _, knot in knots], k=1)
    return Ridge(pivot, line.spread, table.T, roots(within))
