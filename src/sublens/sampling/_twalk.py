"""The many-chain T-Walk (after Christen & Fox 2010).

Each move takes a chain's point and the other chains' points, and returns a proposal and the log of its Hastings
factor. Half of the chains move at a time, against the other half held still, so they can run in parallel.
"""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from sublens._util.parallel import Workers

LogDensity = Callable[[np.ndarray], float]
Proposal = tuple[np.ndarray, float]
Move = Callable[[np.ndarray, np.ndarray, np.random.Generator], Proposal]

_SUBSPACE = 4
_WALK_LIMIT = 2.5
_JUMP_SCALE, _JUMP_DEGREES_OF_FREEDOM = 2.4, 3.0


class Guide(Protocol):
    """What has been learnt of the posterior: coordinates in which it is round, and proposals that span it."""

    @property
    def share(self) -> float:
        """Of the steps, those that it proposes itself."""

    def forward(self, point: np.ndarray) -> np.ndarray:
        """Into its coordinates, with a constant Jacobian."""

    def backward(self, white: np.ndarray) -> np.ndarray: ...

    def propose(self, point: np.ndarray, random: np.random.Generator) -> Proposal: ...


def _stretch(
    point: np.ndarray, others: np.ndarray, factor: float, random: np.random.Generator
) -> tuple[np.ndarray, int]:
    """Scales the offset from a random partner within a random subspace. Also returns that one's dimension."""
    basis = random.standard_normal((min(_SUBSPACE, point.size), point.size))
    offset = point - others[random.integers(len(others))]
    return point + (factor - 1) * np.linalg.solve(basis @ basis.T, basis @ offset) @ basis, len(basis)


def walk(point: np.ndarray, others: np.ndarray, random: np.random.Generator) -> Proposal:
    """Toward or away from a partner, by Z ∝ Z^−½ on [0.4, 2.5]."""
    factor = (1 + (_WALK_LIMIT - 1) * random.random()) ** 2 / _WALK_LIMIT
    proposal, dimension = _stretch(point, others, factor, random)
    return proposal, (dimension - 1) * math.log(factor)


def traverse(point: np.ndarray, others: np.ndarray, random: np.random.Generator) -> Proposal:
    """Over a partner to its far side, by a factor whose density is the same at Z and 1/Z."""
    factor = (1 - random.random()) ** (1 / 7 if random.random() < 5 / 12 else -1 / 5)
    proposal, dimension = _stretch(point, others, -factor, random)
    return proposal, (dimension - 2) * math.log(factor)


def _jump(others: np.ndarray, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """A heavy-tailed step, and the Cholesky factor that scaled it."""
    covariance = np.atleast_2d(np.cov(others.T))
    # A little of the diagonal gives it full rank, however few the chains.
    root = _JUMP_SCALE * np.linalg.cholesky(covariance + np.diag(1e-3 * covariance.diagonal() + 1e-24))
    tail = math.sqrt(_JUMP_DEGREES_OF_FREEDOM / random.chisquare(_JUMP_DEGREES_OF_FREEDOM))
    return tail * root @ random.standard_normal(len(root)), root


def hop(point: np.ndarray, others: np.ndarray, random: np.random.Generator) -> Proposal:
    """A jump about the chain's own point, which is symmetric."""
    return point + _jump(others, random)[0], 0.0


def blow(point: np.ndarray, others: np.ndarray, random: np.random.Generator) -> Proposal:
    """A jump about a partner, which can carry a chain to another mode."""
    partner = others[random.integers(len(others))]
    step, root = _jump(others, random)
    squares = (np.linalg.solve(root, np.column_stack([point - partner, step])) ** 2).sum(axis=0)
    back, forth = -(_JUMP_DEGREES_OF_FREEDOM + point.size) / 2 * np.log1p(squares / _JUMP_DEGREES_OF_FREEDOM)
    return partner + step, back - forth


_MOVES: list[Move] = [walk, traverse, hop, blow]
_THRESHOLDS = np.cumsum([0.4918, 0.4918, 0.0082, 0.0082])


class TWalk:
    """With a `whitening`, the moves are made in its coordinates, and mixed with its own proposals."""

    def __init__(self, log_density: LogDensity, whitening: Guide | None = None) -> None:
        self._log_density, self._whitening = log_density, whitening

    def _propose(self, point: np.ndarray, others: np.ndarray, random: np.random.Generator) -> Proposal:
        whitening = self._whitening
        move = _MOVES[_THRESHOLDS.searchsorted(random.random() * _THRESHOLDS[-1])]
        if whitening is None:
            return move(point, others, random)
        if random.random() < whitening.share:
            return whitening.propose(point, random)
        proposal, log_factor = move(whitening.forward(point), others, random)
        return whitening.backward(proposal), log_factor

    def advance(
        self, points: np.ndarray, log_densities: np.ndarray, steps: int, seed: list[int], workers: Workers
    ) -> tuple[np.ndarray, np.ndarray]:
        """Every chain's next `steps` points and log densities, as (steps, chains, …)."""
        path, path_densities = np.tile(points, (steps, 1, 1)), np.tile(log_densities, (steps, 1))

        def run(job: tuple[int, np.ndarray]) -> None:
            chain, others = job
            random = np.random.default_rng([*seed, chain])
            point, density = points[chain], log_densities[chain]
            for step in range(steps):
                proposal, log_factor = self._propose(point, others, random)
                proposed = self._log_density(proposal)
                if proposed > -math.inf and proposed + log_factor > density - random.exponential():
                    point, density = proposal, proposed
                path[step, chain], path_densities[step, chain] = point, density

        first, second = np.array_split(np.random.default_rng([*seed, len(points)]).permutation(len(points)), 2)
        for moving, still in ((first, second), (second, first)):
            others = path[-1, still]
            if self._whitening is not None:
                others = np.array([self._whitening.forward(point) for point in others])
            workers.map(run, [(chain, others) for chain in moving])
        return path, path_densities
