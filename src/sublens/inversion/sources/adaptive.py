"""A source that can be compact and extended at once, since its prior is looser where it is bright."""

import copy
from collections.abc import Sequence
from typing import Self

import numpy as np

from sublens.data.alignment import Alignment
from sublens.data.dataset import Arcs, Dataset
from sublens.inversion.settings import Source
from sublens.inversion.sources._weighted_prior import freedom_of, weighted_prior
from sublens.inversion.sources.smooth import SmoothSource

__all__ = ["AdaptiveSource"]


class AdaptiveSource(SmoothSource):
    """`grid: adaptive`: the smooth grid's nodes, with a prior whose σ follows the source's brightness.

    The prior is the same everywhere until `Evidence.adapted_to` has given it a brightness. It then stays with the
    nodes, and so serves for lenses that fit about as well as those to which it was adapted.

    Args:
        dataset, settings, arcs, alignment: As for `SmoothSource`.
    """

    adapts = True

    def __init__(
        self, dataset: Dataset, settings: Source, arcs: Arcs | None = None, alignment: Alignment | None = None
    ) -> None:
        super().__init__(dataset, settings, arcs, alignment)
        self.prior = weighted_prior(np.ones((self.side, self.side)))

    def adapted_to(self, sources: Sequence[np.ndarray]) -> Self:
        adapted = copy.copy(self)
        adapted.prior = weighted_prior(freedom_of(np.mean(sources, axis=0), self.side))
        return adapted
