"""The expansions of an evidence's bands, as one whose residuals are in the order of their joined inversion."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from sublens.inversion._expansion import Expansion, Model, solution_for
from sublens.inversion._joining import joined_inversions
from sublens.inversion._solving import Solution
from sublens.inversion.evidence import Evidence
from sublens.inversion.result import Inversion, Regularization
from sublens.lens.model import Lens


@dataclass(frozen=True, eq=False)
class Solved:
    """An evidence that `can_expand`, inverted at one lens."""

    lens: Lens
    parts: list[tuple[Evidence, Solution]]

    @classmethod
    def at(cls, evidence: Evidence, lens: Lens, regularization: Regularization) -> Self | None:
        """None for a lens that is rejected."""
        parts = []
        for band, own in evidence.by_band(regularization):
            if (solution := solution_for(alone := Evidence(band), lens, tuple(own))) is None:
                return None
            parts.append((alone, solution))
        return cls(lens, parts)

    @cached_property
    def inversion(self) -> Inversion:
        return joined_inversions([solution.inversion for _, solution in self.parts])

    def expansion(self) -> "Expansion | JointExpansion":
        each = [Expansion(band, self.lens, solution) for band, solution in self.parts]
        return JointExpansion(each, [solution for _, solution in self.parts]) if each[1:] else each[0]


class JointExpansion:
    """It has the methods of `Expansion`."""

    def __init__(self, parts: list[Expansion], solutions: list[Solution]) -> None:
        self._parts, inversions = parts, [solution.inversion for solution in solutions]
        self._sources = np.cumsum([0, *(len(solution.parts) for solution in solutions)])
        self._ends = [np.cumsum([each.residuals.size, each.curvature.size]) for each in inversions]

    def held_change(self, lens: Lens) -> np.ndarray:
        return np.concatenate([part.held_change(lens) for part in self._parts])

    def _by_band(self, models: Sequence[Model]) -> Iterator[tuple[Expansion, list[Model]]]:
        for part, first, last in zip(self._parts, self._sources, self._sources[1:], strict=False):
            yield part, [(lens, tuple(np.ravel(regularizations)[first:last])) for lens, regularizations in models]

    def rises(self, models: Sequence[Model]) -> np.ndarray:
        return np.sum([part.rises(own) for part, own in self._by_band(models)], axis=0)

    def changes(self, models: Sequence[Model]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        each = (part.changes(own) for part, own in self._by_band(models))
        stacked, occam, held = zip(*each, strict=True)
        by_kind = zip(*(np.hsplit(own, ends) for own, ends in zip(stacked, self._ends, strict=True)), strict=True)
        return np.hstack([piece for kind in by_kind for piece in kind]), np.sum(occam, axis=0), np.hstack(held)
