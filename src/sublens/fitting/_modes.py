"""Local optima of a continuous evidence."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Self

from sublens._util.checkpoints import NO_CACHE, StepCache
from sublens._util.parallel import SERIAL, Workers
from sublens.fitting._bounds import Bounds
from sublens.fitting.problem import Problem
from sublens.inversion.evidence import Evidence
from sublens.inversion.result import Regularization, as_regularization
from sublens.lens.model import Lens
from sublens.lens.parameters import parameters_of, with_parameters
from sublens.sampling._descent import descend


@dataclass(frozen=True)
class Mode:
    lens: Lens
    regularization: Regularization
    minus_2_ln_evidence: float

    def as_dict(self) -> dict[str, Any]:
        return {
            "model": self.lens.model_dump(mode="json", exclude_none=True),
            "regularization": self.regularization,
            "minus_2_ln_evidence": self.minus_2_ln_evidence,
        }

    @classmethod
    def from_dict(cls, content: dict[str, Any]) -> Self:
        lens = Lens.model_validate(content["model"])
        return cls(lens, as_regularization(content["regularization"]), content["minus_2_ln_evidence"])


def refine(
    evidence: Evidence,
    lens: Lens,
    regularization: Regularization,
    bounds: Bounds,
    *,
    iterations: int = 25,
    tolerance: float = 0.05,
    workers: Workers = SERIAL,
    cache: StepCache = NO_CACHE,
) -> Mode:
    """The mode that lies downhill from `lens`, to `tolerance` in −2 ln E. A `cache` must serve this evidence alone."""
    problem = Problem(evidence, lens, regularization, bounds)
    optimum = descend(
        problem.residuals_at,
        problem.start_point,
        iterations=iterations,
        tolerance=tolerance,
        workers=workers,
        cache=cache,
        identity=[lens.model_dump(), dict(bounds)],
    )
    lens, regularization = problem.model_at(optimum.point)
    folded = (lens.host.theta + 90) % 180 - 90
    low, high = problem.priors.bounds.get("theta", (0, 0))
    if low < folded < high:
        lens = with_parameters(lens, {"theta": folded})
    return Mode(lens, regularization, optimum.cost)


def profile_along(
    evidence: Evidence, mode: Mode, bounds: Bounds, name: str, values: Iterable[float], **effort: Any
) -> Iterator[tuple[float, Mode]]:
    """The best lens with one parameter held at each value. `effort` is passed on to `refine`.

    Each fit starts from its neighbour's, going outward both ways from `mode`.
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
    """Best first."""
    return sorted(modes, key=lambda mode: mode.minus_2_ln_evidence)
