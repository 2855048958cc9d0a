"""What any subhalo would do to the cost of a fitted lens, with the host and the source following it to first order.

A subhalo changes the residuals by a·c, where a is its strength. Once the host has taken up what it can of that, the
cost is the parabola `cost_without` + 2·a·pull + a²·power. The pull is exact, since it is the evidence's own gradient.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from sublens.fitting.config._bounds import Bounds
from sublens.fitting.likelihood._derivatives import Linearisation
from sublens.fitting.likelihood._modes import Mode
from sublens.fitting.perturbers import _tuning as tuning
from sublens.fitting.problem import Problem
from sublens.inversion.evidence import Evidence
from sublens.lens.parameters import parameters_of
from sublens.lens.subhalos import Subhalo

# A parameter this near to the end of its prior, in the unit cube, is pressed against it.
_AT_AN_END = 1e-4


class Parabolas(NamedTuple):
    """Each array has a row for each trial. A trial as it was given has a strength of 1."""

    pulls: np.ndarray
    powers: np.ndarray

    def rises(self, strengths: np.ndarray | float) -> np.ndarray:
        """Returns what the trials add to the cost of the lens without them."""
        return strengths * (2 * self.pulls + strengths * self.powers)


class LinearFit:
    """Is made about `mode`, whose first `kept` subhalos count as part of the host. Trials replace any others."""

    def __init__(self, evidence: Evidence, mode: Mode, bounds: Bounds, kept: int) -> None:
        self.problem = problem = Problem(evidence, mode.lens, mode.regularization, bounds)
        self.about = about = Linearisation(problem)
        shared = {*parameters_of(mode.lens.with_subhalos(*mode.lens.subhalos[:kept])), *evidence.hyperparameters}
        self.is_own = np.array([name not in shared for name in problem.parameter_names])
        """Marks the parameters of the subhalos that are replaced."""
        self._free = np.flatnonzero(~self.is_own & (np.minimum(about.point, 1 - about.point) > _AT_AN_END))
        self._jacobian = about.model.jacobian[self._free]
        self._inverse = linalg.inv(about.model.curvature[np.ix_(self._free, self._free)])

        self._residuals, self.cost_without = about.residuals.astype(float), about.cost
        """This is the predicted cost of the best lens with none of the subhalos that are replaced."""
        if replaced := about.lens.perturbers[kept:]:
            (change,), (occam,) = self._changes([replaced])
            self._residuals[: change.size] -= change
            self.cost_without += self._residuals @ self._residuals - about.residuals @ about.residuals - occam
            self.cost_without -= self.own_penalty(about.point)
        slope = self._jacobian @ self._residuals + about.model.slope_of_rest[self._free] / 2
        self._move = -self._inverse @ slope
        self.cost_without += slope @ self._move

    def own_penalty(self, point: np.ndarray) -> float:
        """Returns what Gaussian priors on the replaced subhalos add to the cost."""
        priors = self.problem.priors
        is_own = np.array([self.is_own[priors.names.index(name)] for name in priors.gaussians], bool)
        return float(np.sum(priors.residuals(priors.from_unit(point))[is_own] ** 2))

    def _changes(self, trials: Sequence[Sequence[Subhalo]]) -> tuple[np.ndarray, np.ndarray]:
        """Returns the first-order changes of the residuals and of `occam`, from a faint copy of each trial."""
        lens, b = self.about.lens, self.about.lens.host.b
        lenses, shares = [], []
        for subhalos in trials:
            radius = tuning.TRIAL_SPACING * b
            deflection = max(float(each.enclosed_mass(radius)) for each in subhalos) / (np.pi * radius)
            shares.append(share := tuning.FAINT_DEFLECTION * b / max(deflection, 1e-300))
            faint = (
                each.model_copy(update={(field := each.strength_field()): share * getattr(each, field)})
                for each in subhalos
            )
            lenses.append(lens.with_subhalos(*lens.subhalos, *faint))
        residuals, occam = self.about.changes(lenses)
        return residuals / np.array(shares)[:, None], occam / shares

    def _projected(self, trials: Sequence[Sequence[Subhalo]]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Returns the trials' changes of the residuals, the products of those with the host's, and their pulls."""
        changes, occam = self._changes(trials)
        size = changes.shape[1]
        overlaps = changes @ self._jacobian[:, :size].T
        return changes, overlaps, changes @ self._residuals[:size] + occam / 2 + overlaps @ self._move

    def parabolas(self, trials: Sequence[Sequence[Subhalo]]) -> Parabolas:
        """Takes the trials one at a time. Each is one subhalo or more, whose tidal radii are filled in."""
        changes, overlaps, pulls = self._projected(trials)
        powers = np.einsum("ij,ij->i", changes, changes) - np.einsum("ij,ij->i", overlaps @ self._inverse, overlaps)
        return Parabolas(pulls, powers.clip(1e-12))

    def products(self, trials: Sequence[Sequence[Subhalo]]) -> tuple[np.ndarray, np.ndarray]:
        """Takes the trials all together, and returns the matrix of their powers, and their pulls."""
        changes, overlaps, pulls = self._projected(trials)
        return changes @ changes.T - overlaps @ self._inverse @ overlaps.T, pulls
