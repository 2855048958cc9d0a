"""Local optima of the evidence on the smooth grid."""

from dataclasses import dataclass
from typing import Any, Self

from sublens.inference.checkpoints import FORGETFUL, Journal
from sublens.inference.descent import descend
from sublens.inference.parallel import SERIAL, Workers
from sublens.inference.priors import Bounds
from sublens.inference.problem import Problem
from sublens.inversion.smooth_grid import SmoothGrid
from sublens.lens.model import Lens
from sublens.parameters import with_parameters


@dataclass(frozen=True)
class Mode:
    lens: Lens
    regularization: float
    minus_2_ln_evidence: float

    def as_dict(self) -> dict[str, Any]:
        return {
            "model": self.lens.model_dump(mode="json", exclude_none=True),
            "regularization": self.regularization,
            "minus_2_ln_evidence": self.minus_2_ln_evidence,
        }

    @classmethod
    def from_dict(cls, content: dict[str, Any]) -> Self:
        return cls(Lens.model_validate(content["model"]), content["regularization"], content["minus_2_ln_evidence"])


def refine(
    grid: SmoothGrid,
    lens: Lens,
    regularization: float,
    bounds: Bounds,
    iterations: int = 25,
    tolerance: float = 0.05,
    workers: Workers = SERIAL,
    journal: Journal = FORGETFUL,
) -> Mode:
    """The mode that lies downhill from `lens`. A `journal` must serve this grid alone."""
    problem = Problem(grid, lens, regularization, bounds)
    identity = [lens.model_dump(), dict(bounds)]
    optimum = descend(
        problem.residuals_at, problem.start_point, iterations, tolerance, workers, None, journal, identity
    )
    lens, regularization = problem.model_at(optimum.point)
    folded = (lens.host.theta + 90) % 180 - 90
    low, high = problem.priors.bounds.get("theta", (0, 0))
    if low < folded < high:
        lens = with_parameters(lens, {"theta": folded})
    return Mode(lens, regularization, optimum.cost)


def ranked(modes: list[Mode]) -> list[Mode]:
    """Best first."""
    return sorted(modes, key=lambda mode: mode.minus_2_ln_evidence)
