"""A cheap stand-in for a cost that is mostly a sum of squares, and a sampler of it.

The residuals are polynomials in the parameters, so their squares follow a thin and bent posterior far better than any
polynomial in the cost could. Only their leading combinations are kept, and one more polynomial makes up the rest.
What that still misses is left to `_residual_network`.
"""

from dataclasses import dataclass
from functools import reduce
from itertools import combinations_with_replacement
from typing import NamedTuple, Self

import numpy as np

from sublens._linalg.compiled import kernel
from sublens._linalg.simd import LONG_ROW, add_long_rows
from sublens.sampling._residual_network import UNITS, fit_network, network_at

# Combinations of the residuals that are kept, with two polynomials for the rest.
OUTPUTS = LONG_ROW
LOOSEST = 3
"""At most so many of the parameters count as loose."""
# A point counts for half once its cost lies this far above that of a typical draw.
_TOO_COSTLY = 20.0
# The share of the steps that span the whole distance between two draws, and so can cross to another mode.
_LEAPS = 0.03
# Far from its examples a polynomial has hollows of its own. So the cost rises beyond this mean square of coordinates,
# by so much for each σ further.
_TRUSTED, _STEEPNESS = 3.5, 4.0


class StudentPrior(NamedTuple):
    """Adds power·ln(1 + Σ precision·(x − centre)²) to the cost. No polynomial could follow its cusp and its tails."""

    centre: np.ndarray
    precision: np.ndarray
    power: float

    @classmethod
    def none(cls, size: int) -> Self:
        return cls(np.zeros(size), np.zeros(size), 0.0)

    def costs(self, points: np.ndarray) -> np.ndarray:
        return self.power * np.log1p((points - self.centre) ** 2 @ self.precision)


class Form(NamedTuple):
    """How freely the polynomials may bend."""

    loose: int
    """Terms of the third degree are products of two of this many of the loosest parameters, and any third. Those of
    the fourth are of the `loosest` alone."""
    shrinkage: tuple[float, ...]
    """In units of one point's weight: how firmly the residuals' terms of each degree are held to zero."""
    rest_shrinkage: float
    """How much more so those of the rest of the cost are."""
    loosest: int = 2


# A thin ridge needs the first. With a detailed source the residuals also wiggle, which that would carry into walls.
_FORMS = (Form(LOOSEST, (1e-9, 1e-6, 6.0, 25.0, 2.0), 8.0), Form(1, (1e-9, 1e-6, 100.0, 500.0, 300.0), 0.3))
FULL_FORM = Form(5, (1e-9, 1e-6, 0.02, 0.5, 2.0), 8.0, loosest=4)
"""This is for examples that are many, and have no wiggles."""
# The share of the examples, the latest, on which the forms are compared. They lie furthest from the earlier ones.
_HELD_OUT = 0.25


@kernel
def _work_space(size: int, terms: np.ndarray) -> np.ndarray:
    return np.empty(size + 1 + len(terms) + OUTPUTS, np.float32)


@kernel
def _cost(
    point: np.ndarray,
    work: np.ndarray,
    centre: np.ndarray,
    scaling: np.ndarray,
    terms: np.ndarray,
    coefficients: np.ndarray,
    limits: np.ndarray,
    network: np.ndarray,
    prior: np.ndarray,
) -> float:
    size, spread = point.size, 0.0
    for i in range(size):
        if not 0 < point[i] < 1:
            return np.inf
        spread += prior[size + i] * (point[i] - prior[i]) ** 2
    scaled, values, outputs = work[: size + 1], work[size + 1 : -OUTPUTS], work[-OUTPUTS:]
    scaled[size], outputs[:], square = 1, 0, 1.0
    for i in range(size):
        total = 0.0
        for j in range(size):
            total += scaling[i, j] * (point[j] - centre[j])
        scaled[i], square = total, square + total * total
    for term in range(len(terms)):
        values[term] = scaled[terms[term, 0]] * scaled[terms[term, 1]] * scaled[terms[term, 2]] * scaled[terms[term, 3]]
    add_long_rows(outputs, 0, values, 0, coefficients, 0, len(terms))
    cost, bent = outputs[0] + prior[-1] * np.log1p(spread), outputs[1]
    cost += _STEEPNESS * max(0.0, np.sqrt(square) - np.sqrt(_TRUSTED * (size + 4)))
    for k in range(2, OUTPUTS):
        cost += outputs[k] ** 2
    outputs[:] = 0
    add_long_rows(outputs, 0, scaled, 0, network, 0, size + 1)
    for k in range(UNITS):
        bent += max(outputs[k], np.float32(0)) * network[size + 1, k]
    return cost + min(max(bent, limits[0]), limits[1])


@kernel
def _walk(
    start: np.ndarray,
    pool: np.ndarray,
    uniforms: np.ndarray,
    temperature: float,
    centre: np.ndarray,
    scaling: np.ndarray,
    terms: np.ndarray,
    coefficients: np.ndarray,
    limits: np.ndarray,
    network: np.ndarray,
    prior: np.ndarray,
) -> np.ndarray:
    """Metropolis steps along differences between points of the `pool` (ter Braak 2006), four `uniforms` for each."""
    point, trial, longest = start.copy(), start.copy(), 2.5 / np.sqrt(start.size)
    work = _work_space(start.size, terms)
    cost = _cost(point, work, centre, scaling, terms, coefficients, limits, network, prior)
    for one, other, length, chance in uniforms:
        ahead, behind = pool[int(one * len(pool))], pool[int(other * len(pool))]
        share = 1.0 if length < _LEAPS else longest * np.exp(-2 * length)
        for i in range(point.size):
            trial[i] = point[i] + share * (ahead[i] - behind[i])
        tried = _cost(trial, work, centre, scaling, terms, coefficients, limits, network, prior)
        if tried < cost - 2 * temperature * np.log1p(-chance):
            point, trial, cost = trial, point, tried
    return point


class Surrogate(NamedTuple):
    centre: np.ndarray
    scaling: np.ndarray
    """From offsets in the cube to coordinates of unit covariance."""
    terms: np.ndarray
    """For each term, the four coordinates whose product it is. The one after the last stands for 1."""
    coefficients: np.ndarray
    """A row for each term. Two columns give the rest of the cost, linear and beyond, and the others the residuals."""
    limits: np.ndarray
    """The range of that second column, with the network, over the likely examples. Beyond them these would make up
    hollows and walls."""
    network: np.ndarray
    prior: np.ndarray
    """The fields of a `StudentPrior`, end to end."""

    def costs(self, points: np.ndarray) -> np.ndarray:
        return np.array([self.cost(point) for point in points])

    def cost(self, point: np.ndarray) -> float:
        """−2 ln p up to a constant, or infinity outside the cube."""
        return float(_cost(point, _work_space(point.size, self.terms), *self))

    def walk(
        self, point: np.ndarray, pool: np.ndarray, *, steps: int, temperature: float, random: np.random.Generator
    ) -> np.ndarray:
        """A move that is reversible for the density exp(−cost/2T). The `pool` should be spread as that is."""
        return _walk(point, pool, random.random((steps, 4)), temperature, *self)


@dataclass(frozen=True, eq=False)
class Examples:
    """Points at which the true cost is known."""

    points: np.ndarray
    costs: np.ndarray
    residuals: np.ndarray
    """Or any orthonormal combinations of them that hold most of what changes."""


def _terms(size: int, form: Form, examples: int) -> np.ndarray:
    """Too few examples cannot fix more than the second degree."""
    quadratic = [(*pair, size, size) for pair in combinations_with_replacement(range(size + 1), 2)]
    pairs = combinations_with_replacement(range(min(form.loose, size)), 2)
    higher = [(i, j, k, size) for i, j in pairs for k in range(j, size)]
    higher += combinations_with_replacement(range(min(form.loosest, size)), 4)
    return np.array(quadratic + higher if examples > len(quadratic) + len(higher) else quadratic, np.uint32)


def _design(scaled: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """Returns the value of each term, with a row for each example."""
    return reduce(np.multiply, (scaled.T[factors] for factors in terms.T)).T


def _excess(costs: np.ndarray, size: int) -> np.ndarray:
    """How far each lies above the cost of a typical draw, in units of `_TOO_COSTLY`."""
    return (costs - size).clip(0) / _TOO_COSTLY


def _nearness(costs: np.ndarray, size: int) -> np.ndarray:
    return 1 / (1 + _excess(costs, size) ** 2)


def nearness(examples: Examples) -> np.ndarray:
    """A weight for each: 1 where the posterior could have drawn it, and less as it costs more."""
    return _nearness(examples.costs - examples.costs.min(), examples.points.shape[1])


def _polynomials(
    scaled: np.ndarray, costs: np.ndarray, residuals: np.ndarray, form: Form
) -> tuple[np.ndarray, np.ndarray]:
    """The `terms` and `coefficients` of a `Surrogate`. Each row of `scaled` ends with a 1, and the least cost is 0."""
    size = scaled.shape[1] - 1
    terms = _terms(size, form, costs.size)
    design, degrees, excess = _design(scaled, terms), (terms < size).sum(axis=1), _excess(costs, size)

    def regressed(values: np.ndarray, weights: np.ndarray, shrinkage: float) -> np.ndarray:
        gram = (design.T * weights) @ design + np.diag(shrinkage * np.array(form.shrinkage)[degrees])
        return np.linalg.solve(gram, (design.T * weights) @ values)

    # A costly example still shows where the residuals vanish, but says little of the rest of the cost there.
    far, near = 1 / (1 + excess), _nearness(costs, size)
    changes = residuals - np.average(residuals, axis=0, weights=near)
    axes = np.linalg.svd(changes * np.sqrt(near)[:, None], full_matrices=False)[2][: OUTPUTS - 2]
    leading = regressed(residuals @ axes.T, far, 1.0)
    rest = regressed(costs - ((design @ leading) ** 2).sum(axis=1), near, form.rest_shrinkage)
    coefficients = np.zeros((len(terms), OUTPUTS), np.float32)
    coefficients[:, : 2 + len(axes)] = np.column_stack([rest * (degrees < 2), rest * (degrees >= 2), leading])
    return terms, coefficients


def _misfits(outputs: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """From the values of all the polynomials, with a row for each example."""
    return costs - outputs[:, :2].sum(axis=1) - (outputs[:, 2:] ** 2).sum(axis=1)


def _best_form(scaled: np.ndarray, costs: np.ndarray, residuals: np.ndarray) -> Form:
    """That which best foretells the latest examples from the earlier ones."""
    size, split = scaled.shape[1] - 1, costs.size - int(_HELD_OUT * costs.size)

    def miss(form: Form) -> float:
        terms, coefficients = _polynomials(scaled[:split], costs[:split], residuals[:split], form)
        misfits = _misfits(_design(scaled[split:], terms) @ coefficients, costs[split:])
        return float(np.sum(abs(misfits) * _nearness(costs[split:], size)))

    return min(_FORMS, key=miss)


def fit_surrogate(
    examples: Examples,
    centre: np.ndarray,
    covariance: np.ndarray,
    order: np.ndarray,
    form: Form | None = None,
    prior: StudentPrior | None = None,
) -> Surrogate:
    """The posterior has about this `centre` and `covariance`. `order` lists its parameters from the loosest.

    With no `form`, the one is taken that best predicts these examples. Any `prior` is added to their costs.
    """
    size, costs = centre.size, examples.costs - examples.costs.min()
    scaling = np.zeros((size, size))
    scaling[:, order] = np.linalg.inv(np.linalg.cholesky(covariance[np.ix_(order, order)]))
    scaled = np.column_stack([(examples.points - centre) @ scaling.T, np.ones(costs.size)])
    prior = prior or StudentPrior.none(size)
    form = form or _best_form(scaled, costs, examples.residuals)
    terms, coefficients = _polynomials(scaled, costs, examples.residuals, form)
    outputs, excess = _design(scaled, terms) @ coefficients, _excess(costs, size)
    network = fit_network(scaled, _misfits(outputs, costs), nearness(examples))
    limits = np.quantile((outputs[:, 1] + network_at(scaled, network))[excess < 1], [0, 1])
    return Surrogate(centre, scaling, terms, coefficients, limits, network.astype(np.float32), np.hstack(prior))
