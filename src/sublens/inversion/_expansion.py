"""The evidence of lenses near one that has been inverted, from that one's factorisation of F = AᵀA + λR.

One adjoint pass gives the exact derivative of −2 ln E by each ray's place on the source's grid. Any change of the lens
then costs only the tracing of the rays. The same derivatives give the change in the model if the source is held. The
source and the unlensed light take up what they can of that, through the old F, and the square of what is left is the
curvature of −2 ln E (variable projection, in Kaufman's approximation).
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sublens._linalg.blocks import block_times, block_transposed_times, solve_lower, solve_upper
from sublens._linalg.compiled import kernel
from sublens._linalg.simd import WIDTH
from sublens.inversion._ln_determinant import slopes_of_ln_determinant
from sublens.inversion._solving import Solution
from sublens.inversion.evidence import Band, Evidence
from sublens.inversion.result import Regularization
from sublens.inversion.sources._splines import ray_slopes
from sublens.inversion.sources.smooth import SmoothSource
from sublens.lens.model import Lens

Model = tuple[Lens, Regularization]


def _can_expand(band: Band) -> bool:
    are_smooth = all(type(source).pixelise is SmoothSource.pixelise for source in band.sources)
    return are_smooth and type(band).invert is Band.invert and band.dataset.response is not None


def can_expand(evidence: Evidence) -> bool:
    """Each band needs smooth sources, a dataset with a `response`, and no subclass that changes the inversion."""
    return type(evidence).invert is Evidence.invert and all(map(_can_expand, evidence.bands))


def solution_for(evidence: Evidence, lens: Lens, regularization: Regularization) -> Solution | None:
    """`invert`, with its matrices kept, for an evidence of one band that can be expanded."""
    equations = evidence.bands[0]._equations(lens)
    return equations.solve(np.ravel(regularization).tolist()) if equations else None


@kernel
def _changes(
    places: np.ndarray, start: np.ndarray, sky_slopes: np.ndarray, occam_slopes: np.ndarray, positions: int
) -> tuple[np.ndarray, float]:
    """Returns what the rays' moving from `start` to `places` adds to the sky and to ln det F, to first order."""
    sky, occam, count = np.empty(positions), 0.0, places.shape[1] // max(positions, 1)
    for position in range(positions):
        total = 0.0
        for ray in range(np.uint64(position * count), np.uint64((position + 1) * count)):
            u, v = places[0, ray] - start[0, ray], places[1, ray] - start[1, ray]
            total += u * sky_slopes[0, ray] + v * sky_slopes[1, ray]
            occam += u * occam_slopes[0, ray] + v * occam_slopes[1, ray]
        sky[position] = total
    return sky, occam


class _Rays(NamedTuple):
    """Those that land on one source. The arrays have a row for u and one for v."""

    locate: Callable[[Lens], np.ndarray]
    rows: np.ndarray
    """Where their positions lie among those that any source lights."""
    places: np.ndarray
    sky_slopes: np.ndarray
    occam_slopes: np.ndarray


class Expansion:
    """Around `solution`, which is `solution_for` that `lens`. Threads can call it side by side."""

    def __init__(self, evidence: Evidence, lens: Lens, solution: Solution) -> None:
        (self._band,), response = evidence.bands, evidence.dataset.response
        assert response is not None
        self._response, self._solution, self._lens = response, solution, lens
        self._inversion, (lensing, prior, _), self._factor, unit, self._foreground, parts, _ = solution
        self._lit, rows, self._cells = lensing
        self._rows = rows._replace(weight=rows.weight.astype(response.precision))
        bends = math.sqrt(self._inversion.regularization) * unit * prior.differences.weight
        self._bends = prior.differences._replace(weight=bends.astype(response.precision))
        # A smooth source has as many bends as cells.
        self._sizes, self._misses = np.array([part.lensing.cells for part in parts]), self._band._misses(lens)

    @cached_property
    def _adjoint(self) -> tuple[list[_Rays], np.ndarray]:
        """Returns each source's rays, and the slope of `occam` by each one's ln λ."""
        solution, rays, first = self._solution, [], 0
        by_entry, by_ln_regularization = slopes_of_ln_determinant(solution, self._response)
        for source, ((lit, (start, column, _), cells), _, _) in zip(self._band.sources, solution.parts, strict=True):
            assert isinstance(source, SmoothSource)
            locate, tables = source.locator(lit, self._lens), source.splines.tables
            places, is_own = locate(self._lens), (self._rows.column >= first) & (self._rows.column < first + cells)
            sky = ray_slopes(places, start, column, solution.unknowns[first:][column], *tables)
            occam = ray_slopes(places, start, column, by_entry[is_own], *tables)
            rays.append(_Rays(locate, np.searchsorted(self._lit, lit), places, sky, occam))
            first += cells
        return rays, by_ln_regularization - self._sizes

    def _stiffening(self, model: Model) -> np.ndarray:
        return np.ravel(model[1]) / self._solution.regularizations

    def _change(self, lens: Lens) -> tuple[np.ndarray, float]:
        """Returns what another lens adds to the sky if the sources are held, and to `occam`."""
        sky, occam = np.zeros(self._lit.size), 0.0
        for rays in self._adjoint[0]:
            own, rise = _changes(rays.locate(lens), rays.places, rays.sky_slopes, rays.occam_slopes, rays.rows.size)
            sky[rays.rows] += own
            occam += rise
        return sky, occam

    def rises(self, models: Sequence[Model]) -> np.ndarray:
        """Returns what each model adds to −2 ln E, to first order. It needs no more than each one's rays."""
        inversion, rises = self._inversion, []
        by_sky = -2 * self._response.backward_one(self._lit, inversion.residuals)
        squares = inversion.regularization * inversion.curvature**2
        roughnesses = np.add.reduceat(squares, self._sizes.cumsum() - self._sizes)
        for model in models:
            (sky, occam), stiffening = self._change(model[0]), self._stiffening(model)
            of_the_prior = self._adjoint[1] @ np.log(stiffening) + roughnesses @ (stiffening - 1)
            of_the_points = 2 * self._misses @ (self._band._misses(model[0]) - self._misses)
            rises.append(by_sky @ sky + occam + of_the_prior + of_the_points)
        return np.array(rises)

    def held_change(self, lens: Lens) -> np.ndarray:
        """Returns what another lens adds to the data's residuals, if the source and the unlensed light are held."""
        return self._response.forward_one(self._lit, -self._change(lens)[0])

    def left_of(self, lost: np.ndarray) -> np.ndarray:
        """Returns what a block of changes to the data's residuals adds to `stacked_residuals`, with light refitted."""
        foreground, cells = self._foreground, self._cells
        pulls = block_transposed_times(*self._rows, self._response.backward(self._lit, lost), cells)
        pulls = np.concatenate([pulls, foreground.columns.T @ lost]) if foreground else pulls
        refit = solve_upper(*self._factor, solve_lower(*self._factor, pulls)).astype(lost.dtype)
        source, amplitudes = refit[:cells], refit[cells:]
        left = lost - self._response.forward(self._lit, block_times(*self._rows, source))
        if foreground:
            left, amplitudes = left - foreground.columns @ amplitudes, foreground.strain(amplitudes)
        misses = np.zeros((self._misses.size, WIDTH), lost.dtype)
        return np.concatenate([left, block_times(*self._bends, source), amplitudes, misses])

    def changes(self, models: Sequence[Model]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Returns, for each model, what it adds to `stacked_residuals` and to `occam`, and its `held_change`."""
        size, inversion = self._inversion.residuals.size, self._inversion
        bends = slice(size, size + inversion.curvature.size)
        stacked = np.empty((len(models), bends.stop + inversion.strain.size), self._response.precision)
        held, occam = np.empty((len(models), size), stacked.dtype), np.empty(len(models))
        for begin in range(0, len(models), WIDTH):
            rows, skies = slice(begin, begin + WIDTH), np.zeros((self._lit.size, WIDTH), stacked.dtype)
            for lane, (lens, _) in enumerate(batch := models[rows]):
                skies[:, lane], occam[begin + lane] = self._change(lens)
            lost = self._response.forward(self._lit, -skies)
            held[rows], stacked[rows] = lost.T[: len(batch)], self.left_of(lost).T[: len(batch)]
        # When λ changes the source is held. Projecting would keep the slope, but lose much of the curvature.
        stiffenings = np.reshape([self._stiffening(model) for model in models], (-1, self._sizes.size))
        growths = np.repeat(np.sqrt(stiffenings) - 1, self._sizes, axis=1)
        stacked[:, bends] += growths * (math.sqrt(inversion.regularization) * inversion.curvature)
        if self._misses.size:
            stacked[:, -self._misses.size :] = [self._band._misses(lens) - self._misses for lens, _ in models]
        return stacked, occam + np.log(stiffenings) @ self._adjoint[1], held
