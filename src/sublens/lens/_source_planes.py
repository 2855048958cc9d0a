"""Rays that go on through the first source's plane, to the sources behind it.

In a flat universe the distance ratio η, which is 0 at the host and 1 at the first source, is linear in the inverse of
the comoving distance. So a deflection in plane i, reduced to plane j, has moved a ray in plane k by
(η_k − η_i)/(η_j − η_i) of itself. That needs no redshift, and stays finite for an η that no redshift gives.
"""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from sublens.errors import InputError
from sublens.lens._deflectors import Deflector
from sublens.lens._planes import MultiPlaneTracer, Plane
from sublens.lens.arrays import Complex
from sublens.lens.further_sources import FurtherSource

# A valid lens keeps a massive source in front of the next, but a fit may try the edge of its prior.
_LEAST_GAP = 1e-9


def _lever(depth: float, host_depth: float) -> float:
    """1/(1 − η) of a lens plane: how fast its deflection grows behind the first source, beside the host's."""
    return 1.0 if depth == host_depth else depth * (1 - host_depth) / (host_depth * (1 - depth))


class SourceTracer(MultiPlaneTracer):
    """Follows rays to the plane of one `source`, counted from 0. Its `planes` are those before the first source."""

    def __init__(
        self,
        deflectors: Iterable[Deflector],
        depth_of: Callable[[float | None], float],
        further_sources: Sequence[FurtherSource] | None = None,
        source: int = 0,
    ) -> None:
        super().__init__(deflectors, depth_of)
        self.source = source
        self._spheres: list[Plane | None] = []
        if source:
            if not 0 < source <= len(further_sources := further_sources or ()):
                raise InputError(f"source must be from 0 to {len(further_sources)} for this lens (got {source})")
            self._add_sources(further_sources[:source], depth_of(None))

    def _add_sources(self, sources: Sequence[FurtherSource], host_depth: float) -> None:
        ratios = [1.0, *(each.distance_ratio for each in sources)]
        levers = [_lever(plane.depth, host_depth) for plane in self.planes]
        # For each source's plane, the share of each lens plane's deflection and then of each nearer source's.
        self._shares = [
            [1 + (ratio - 1) * lever for lever in levers]
            + [(ratio - ratios[i]) / max(ratios[i + 1] - ratios[i], _LEAST_GAP) for i in range(k - 1)]
            + [1.0] * (k > 0)
            for k, ratio in enumerate(ratios)
        ]
        for each in sources:
            sphere = None
            if each.b:
                seen = np.array([complex(each.x, each.y)])
                (centre,) = self.onward(seen, self.deflections(seen))
                sphere = self.new_plane(1.0, [each.mass_about(centre)])
            self._spheres.append(sphere)

    def _at(self, source: int, start: Complex, changes: Sequence[Complex | None]) -> Complex:
        """What is left of `start` in a source's plane. A source with no mass has None for its change."""
        for share, change in zip(self._shares[source], changes, strict=False):
            if change is not None:
                start = start - share * change
        return start

    def _with_sources(self, position: Complex, deflections: Sequence[Complex]) -> list[Complex | None]:
        changes: list[Complex | None] = list(deflections)
        for k, sphere in enumerate(self._spheres):
            changes.append(sphere and sphere.deflection(self._at(k, position, changes)))
        return changes

    def onward(self, position: Complex, deflections: Sequence[Complex]) -> Complex:
        """Where a ray meets a further source's plane, given the lens planes' `deflections` of it."""
        return self._at(len(self._spheres), position, self._with_sources(position, deflections))

    def trace(self, position: Complex, depth: float | None = None) -> Complex:
        """Where the ray seen at `position` meets its source's plane, or that at a `depth` of at most 1."""
        if depth is None and self.source:
            return self.onward(position, self.deflections(position))
        return super().trace(position, 1.0 if depth is None else depth)

    def derivatives(self, position: Complex) -> tuple[Complex, Complex]:
        if not self.source:
            return super().derivatives(position)
        changes = self._with_sources(position, self.deflections(position))
        kappas: list[Complex | None]
        gammas: list[Complex | None]
        kappas, gammas = (list(each) for each in self.derivatives_by_plane(position))
        for k, sphere in enumerate(self._spheres):
            kappa, gamma = sphere.derivatives(self._at(k, position, changes)) if sphere else (0.0, 0j)
            a, b = self._at(k, 1, kappas), self._at(k, 0, gammas)
            kappas.append(kappa * a + gamma * b.conjugate())
            gammas.append(kappa * b + gamma * a.conjugate())
        return -self._at(self.source, 0, kappas), -self._at(self.source, 0, gammas)
