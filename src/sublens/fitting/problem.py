"""The posterior of a lens's parameters, in forms that suit users, samplers and optimisers."""

import math

import numpy as np

from sublens.errors import InputError
from sublens.fitting.config._bounds import Bounds
from sublens.fitting.priors import Priors
from sublens.inversion._expansion import can_expand
from sublens.inversion._joint_expansion import Solved
from sublens.inversion.evidence import Evidence
from sublens.inversion.result import Inversion, Regularization, as_regularization
from sublens.lens.model import Lens
from sublens.lens.parameters import parameters_of, with_parameters

__all__ = ["Problem"]

# In the unit cube: a parameter's step for a difference of the rays' places, and for one of whole inversions.
_RAY_STEP, _PLAIN_STEP = 1e-7, 1e-4


class Problem:
    """A posterior for any sampler or optimiser to drive. `sublens.load` makes one from a lens file.

    Args:
        evidence: Of the data.
        lens, regularization: The starting values, and those of the parameters that are not free.
        bounds: The priors, as `with_default_priors` completes them.
    """

    def __init__(self, evidence: Evidence, lens: Lens, regularization: Regularization, bounds: Bounds) -> None:
        self.evidence = evidence
        self.priors = Priors(lens, bounds, evidence.hyperparameters)
        """The free parameters' `Priors`."""
        self.parameter_names = list(self.priors.names)
        """The free parameters, ending with λ."""
        self._lens = lens
        each_source = zip(evidence.hyperparameters, np.ravel(regularization).tolist(), strict=True)
        self._values = parameters_of(lens) | dict(each_source)

    @property
    def start(self) -> np.ndarray:
        """The starting values. A free parameter that has none, such as a derived `r_t`, starts mid-prior."""
        given = np.array([self._values[name] for name in self.parameter_names], float)
        return np.where(np.isnan(given), self.priors.medians, given)

    @property
    def start_point(self) -> np.ndarray:
        """`start` in the unit cube, moved onto its face if it lies outside."""
        return self.priors.to_unit(self.start).clip(0, 1)

    def model(self, values: np.ndarray) -> tuple[Lens, Regularization]:
        """Builds the model that an array stands for.

        Args:
            values: One for each of `parameter_names`, in arcsec and degrees.

        Returns:
            The lens and λ.
        """
        named = self.priors.fixed | dict(zip(self.parameter_names, values.tolist(), strict=True))
        regularization = as_regularization([named[name] for name in self.evidence.hyperparameters])
        return with_parameters(self._lens, named), regularization

    def log_posterior(self, values: np.ndarray) -> float:
        """Evaluates the posterior. It releases the GIL, so threads can call it side by side.

        Args:
            values: One for each of `parameter_names`, in arcsec and degrees.

        Returns:
            ln E plus the log prior, up to a constant; −∞ outside the priors, or for a rejected lens.
        """
        values = self._checked(values)
        if (log_prior := self.priors.log_density(values)) == -math.inf:
            return -math.inf
        inversion = self.inversion_at(self.priors.to_unit(values))
        return -math.inf if inversion is None else log_prior - inversion.minus_2_ln_evidence / 2

    def gradient(self, values: np.ndarray) -> np.ndarray:
        """Differentiates `log_posterior` exactly, at the cost of about four evaluations for any number of parameters.

        A dataset with no `response` takes two evaluations for each parameter.

        Args:
            values: One for each of `parameter_names`, in arcsec and degrees.

        Returns:
            The derivative by each of them. All are NaN where `log_posterior` is −∞.

        Raises:
            InputError: For the paper's grid, whose evidence has steps.
        """
        if not self.evidence.is_continuous:
            raise InputError("the evidence has no gradient on this source's grid; use `grid: smooth` or `adaptive`")
        priors, values = self.priors, self._checked(values)
        if priors.log_density(values) == -math.inf:
            return np.full(values.size, np.nan)
        point = priors.to_unit(values)
        if can_expand(self.evidence) and (solved := Solved.at(self.evidence, *self.model_at(point))):
            ahead, behind = point + np.diag(np.copysign(_RAY_STEP, 0.5 - point)), np.tile(point, (point.size, 1))
            rises = solved.expansion().rises([self.model_at(each) for each in ahead])
        else:
            ahead, behind = ((point + step * np.eye(point.size)).clip(0, 1) for step in (_PLAIN_STEP, -_PLAIN_STEP))
            rises = np.array(
                [self._cost_at(one) - self._cost_at(other) for one, other in zip(ahead, behind, strict=True)]
            )
        return priors.gradient(values) - rises / 2 / np.diag(priors.from_unit(ahead) - priors.from_unit(behind))

    def _cost_at(self, point: np.ndarray) -> float:
        inversion = self.inversion_at(point)
        return math.nan if inversion is None else inversion.minus_2_ln_evidence

    def _checked(self, values: np.ndarray) -> np.ndarray:
        values = np.asarray(values, float)
        if values.shape != (len(self.parameter_names),):
            raise InputError(f"expected one value for each of {self.parameter_names}, got shape {values.shape}")
        return values

    def model_at(self, point: np.ndarray) -> tuple[Lens, Regularization]:
        """Builds the model at a point.

        Args:
            point: In the unit cube of `priors`.

        Returns:
            The lens and λ.
        """
        return self.model(self.priors.from_unit(point))

    def inversion_at(self, point: np.ndarray) -> Inversion | None:
        """Solves for the source at a point.

        Args:
            point: In the unit cube of `priors`.

        Returns:
            The inversion, or None for a rejected lens.
        """
        return self.evidence.invert(*self.model_at(point))

    def penalty_at(self, point: np.ndarray) -> float:
        """What Gaussian priors add to −2 ln E.

        Args:
            point: In the unit cube of `priors`.

        Returns:
            The sum of ((value − mean)/σ)², or 0 if there are none.
        """
        return float(self.priors.penalty(self.priors.from_unit(point))) if self.priors.gaussians else 0.0

    def log_evidence_at(self, point: np.ndarray) -> float:
        """The likelihood that a sampler in the cube needs.

        It includes any Gaussian priors, so a nested sampler that is given this and `priors.from_unit` draws from the
        right posterior. Their normalisation is left out of the integral that it finds.

        Args:
            point: In the unit cube of `priors`.

        Returns:
            ln E − `penalty_at`/2 up to a constant, or −∞ for a rejected lens.
        """
        inversion = self.inversion_at(point)
        return -math.inf if inversion is None else -(inversion.minus_2_ln_evidence + self.penalty_at(point)) / 2

    def residuals_at(self, point: np.ndarray) -> tuple[float, np.ndarray] | None:
        """What a least-squares optimiser needs. The evidence must be continuous.

        Args:
            point: In the unit cube of `priors`.

        Returns:
            −2 ln E + `penalty_at`, and the residuals whose squares make up most of it, ending with those of any
            Gaussian priors; or None for a rejected lens.
        """
        inversion = self.inversion_at(point)
        return None if inversion is None else self.with_priors(point, inversion)

    def with_priors(self, point: np.ndarray, inversion: Inversion) -> tuple[float, np.ndarray]:
        """Adds the Gaussian priors to an inversion that is already at hand.

        Args:
            point: In the unit cube of `priors`.
            inversion: That of the lens there.

        Returns:
            What `residuals_at` does.
        """
        cost, residuals = inversion.minus_2_ln_evidence, inversion.stacked_residuals
        if not self.priors.gaussians:
            return cost, residuals
        own = self.priors.residuals(self.priors.from_unit(point))
        return cost + float(own @ own), np.concatenate([residuals, own])
