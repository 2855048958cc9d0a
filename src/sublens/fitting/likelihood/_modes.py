"""Local optima of a continuous evidence."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from sublens._util.checkpoints import NO_CACHE, StepCache
from sublens._util.parallel import SERIAL, Workers
from sublens.fitting.config._bounds import Bounds, as_written
from sublens.fitting.likelihood import _tuning as tuning
from sublens.fitting.likelihood._derivatives import Admits, quick_objective
from sublens.fitting.problem import Problem
from sublens.inversion.evidence import Evidence
from sublens.inversion.result import Regularization, as_regularization
from sublens.lens.model import Lens
from sublens.lens.parameters import parameters_of, with_parameters
from sublens.sampling._descent import Optimum, Value, descend, remembered
from sublens.sampling._quick_descent import descend_quickly


@dataclass(frozen=True)
class Mode:
    lens: Lens
    regularization: Regularization
    minus_2_ln_evidence: float
    prior_penalty: float = 0.0
    """What Gaussian priors add to −2 ln E."""

    @property
    def cost(self) -> float:
        """Returns −2 ln E plus the priors' penalty, which descents lower and by which modes are ranked."""
        return self.minus_2_ln_evidence + self.prior_penalty

    def as_dict(self) -> dict[str, Any]:
        return {
            "model": self.lens.model_dump(mode="json", exclude_none=True),
            "regularization": self.regularization,
            "minus_2_ln_evidence": self.minus_2_ln_evidence,
        } | ({"prior_penalty": self.prior_penalty} if self.prior_penalty else {})

    @classmethod
    def from_dict(cls, content: dict[str, Any]) -> Self:
        lens = Lens.model_validate(content["model"])
        regularization = as_regularization(content["regularization"])
        return cls(lens, regularization, content["minus_2_ln_evidence"], content.get("prior_penalty", 0.0))

    @classmethod
    def at(cls, problem: Problem, point: np.ndarray, *, cost: float) -> Self:
        """Returns the mode at a point of the unit cube. `cost` includes the priors' penalty."""
        penalty = problem.penalty_at(point)
        return cls(*problem.model_at(point), cost - penalty, penalty)


def refine(
    evidence: Evidence,
    lens: Lens,
    regularization: Regularization,
    bounds: Bounds,
    *,
    iterations: int = 25,
    tolerance: float = tuning.TIGHT_TOLERANCE,
    admits: Admits | None = None,
    workers: Workers = SERIAL,
    cache: StepCache = NO_CACHE,
) -> Mode:
    """Returns the mode that lies downhill from `lens`, to `tolerance` in its cost.

    The descent never moves to a lens that `admits` refuses, and the cost is infinite if it refuses the start.
    A `cache` must serve this evidence alone, and one `admits` at most.
    """
    problem = Problem(evidence, lens, regularization, bounds)

    def admitted(point: np.ndarray) -> Value | None:
        model = problem.model_at(point)
        inversion = evidence.invert(*model)
        if inversion is None or (admits and not admits(model[0], inversion)):
            return None
        return problem.with_priors(point, inversion)

    def descended() -> Optimum:
        effort: dict[str, Any] = {"iterations": iterations, "tolerance": tolerance}
        if objective := quick_objective(problem, admits):
            return descend_quickly(objective, problem.start_point, **effort)
        return descend(admitted, problem.start_point, differenced=problem.residuals_at, workers=workers, **effort)

    identity = lens.model_dump(), regularization, as_written(bounds), iterations, tolerance, bool(admits)
    optimum = remembered(cache, descended, *identity)
    mode = Mode.at(problem, optimum.point, cost=optimum.cost)
    folded = (mode.lens.host.theta + 90) % 180 - 90
    low, high = problem.priors.bounds.get("theta", (0, 0))
    if low < folded < high and "theta" not in problem.priors.gaussians:
        return replace(mode, lens=with_parameters(mode.lens, {"theta": folded}))
    return mode


def profile_along(
    evidence: Evidence, mode: Mode, bounds: Bounds, name: str, values: Iterable[float], **effort: Any
) -> Iterator[tuple[float, Mode]]:
    """Yields the best lens with one parameter held at each value. `effort` is passed on to `refine`.

    Each fit starts from its neighbour's, going outward both ways from `mode`. A Gaussian on the parameter that is held
    is not in the modes' penalties.
    """
    own, ordered = parameters_of(mode.lens)[name], sorted(values)
    if own is None:
        own = ordered[len(ordered) // 2]
    downward, upward = [v for v in reversed(ordered) if v < own], [v for v in ordered if v >= own]
    for leg in (downward, upward):
        current = mode
        for value in leg:
            current = refine(evidence, current.lens, current.regularization, {**bounds, name: value}, **effort)
            yield value, current


def ranked(modes: list[Mode]) -> list[Mode]:
    """Sorts the modes by their cost, best first."""
    return sorted(modes, key=lambda mode: mode.cost)
