"""A source that can be compact and extended at once, since its prior is looser where it has knots."""

import copy
from collections.abc import Sequence
from typing import Self

import numpy as np

from sublens.inversion.sources._roughness import ADAPTIVE_WAVENUMBER, freedom_of, knot_density, roughness_prior
from sublens.inversion.sources._splines import Splines
from sublens.inversion.sources.smooth import SmoothSource

__all__ = ["AdaptiveSource"]


class AdaptiveSource(SmoothSource):
    """`grid: adaptive`: a smooth source whose prior, and whose nodes, follow what an earlier fit found.

    The prior is the same everywhere until `Evidence.adapted_to` has shaped it. It then moves with the traced arcs, and
    so serves for lenses that fit about as well as those to which it was adapted.

    Args:
        dataset, settings, arcs, alignment, plane, fineness: As for `SmoothSource`.
    """

    adapts = True
    _freedom: np.ndarray | None = None
    _finest = 0.0

    def _lay_out(self) -> None:
        self.splines = Splines(self.side, None if self._freedom is None else knot_density(self._freedom))
        self.prior = roughness_prior(self.splines, self._freedom, ADAPTIVE_WAVENUMBER, self._finest)

    def adapted_to(self, sources: Sequence[np.ndarray]) -> Self:
        adapted = copy.copy(self)
        adapted._freedom = freedom_of(self.splines, sources)
        adapted._lay_out()
        return adapted

    def with_finest_detail(self, length: float) -> Self:
        """Suppresses the source's structure on small scales.

        Args:
            length: ℓ, as a share of the grid's side. With 0 the source may have cusps.

        Returns:
            A new source.
        """
        other = copy.copy(self)
        other._finest = length
        other._lay_out()
        return other
