"""The evidence of lenses near one that has been inverted, from that one's factorisation of F = AᵀA + λR.

One adjoint pass gives the exact derivative of −2 ln E by each ray's place on the source's grid. Any change of the lens
then costs only the tracing of the rays. The same derivatives give the change in the model if the source is held. The
source and the unlensed light take up what they can of that, through the old F, and the square of what is left is the
curvature of −2 ln E (variable projection, in Kaufman's approximation).
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from sublens._linalg.blocks import block_times, block_transposed_times, solve_lower, solve_upper
from sublens._linalg.compiled import kernel
from sublens._linalg.simd import WIDTH
from sublens.inversion._ln_determinant import slopes_of_ln_determinant
from sublens.inversion._solving import Equations, Solution
from sublens.inversion.evidence import Band, Evidence
from sublens.inversion.result import Regularization
from sublens.inversion.sources._splines import ray_slopes
from sublens.inversion.sources.smooth import SmoothSource
from sublens.lens.model import Lens

Model = tuple[Lens, Regularization]


def _can_expand(band: Band) -> bool:
    source, *others = band.sources
    is_plain = type(band).invert is Band.invert and type(source).pixelise is SmoothSource.pixelise
    return is_plain and not others and band.dataset.response is not None


def can_expand(evidence: Evidence) -> bool:
    """Each band needs one smooth source, a dataset with a `response`, and no subclass that changes the inversion."""
    return type(evidence).invert is Evidence.invert and all(map(_can_expand, evidence.bands))


def solution_for(evidence: Evidence, lens: Lens, regularization: Regularization) -> Solution | None:
    """`invert`, with its matrices kept, for an evidence of one band that can be expanded."""
    band, pixelisation = evidence.bands[0], evidence.sources[0].pixelise(lens)
    if pixelisation is None:
        return None
    return Equations(band.dataset, band.foreground, pixelisation).solve(pixelisation, np.ravel(regularization).item())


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


class Expansion:
    """Around `solution`, which is `solution_for` that `lens`. Threads can call it side by side."""

    def __init__(self, evidence: Evidence, lens: Lens, solution: Solution) -> None:
        (source,), response = evidence.sources, evidence.dataset.response
        assert isinstance(source, SmoothSource) and response is not None
        self._source, self._response, self._solution, self._lens = source, response, solution, lens
        self._inversion, (lensing, prior, _), self._factor, unit, self._foreground = solution
        self._lit, rows, self._cells = lensing
        self._rows = rows._replace(weight=rows.weight.astype(response.precision))
        bends = math.sqrt(self._inversion.regularization) * unit * prior.differences.weight
        self._bends = prior.differences._replace(weight=bends.astype(response.precision))

    @cached_property
    def _adjoint(self) -> tuple:
        """Returns the rays' locator, their places, the slopes there of the sky and of ln det F, and that by ln λ."""
        locate, (start, column, _) = self._source.locator(self._lit, self._lens), self._rows
        places, tables = locate(self._lens), self._source.splines.tables
        by_entry, by_ln_regularization = slopes_of_ln_determinant(self._solution, self._response)
        sky = ray_slopes(places, start, column, self._solution.unknowns[column], *tables)
        return locate, places, sky, ray_slopes(places, start, column, by_entry, *tables), by_ln_regularization

    def _change(self, model: Model) -> tuple[np.ndarray, float]:
        """Returns what another lens and λ add to the sky if the source is held, and to `occam`."""
        (locate, *slopes, by_ln_regularization), (lens, regularization) = self._adjoint, model
        sky, occam = _changes(locate(lens), *slopes, self._lit.size)
        ln_ratio = math.log(np.ravel(regularization).item() / self._inversion.regularization)
        return sky, occam + (by_ln_regularization - self._cells) * ln_ratio

    def rises(self, models: Sequence[Model]) -> np.ndarray:
        """Returns what each model adds to −2 ln E, to first order. It needs no more than each one's rays."""
        inversion, rises = self._inversion, []
        by_sky = -2 * self._response.backward_one(self._lit, inversion.residuals)
        for model in models:
            sky, occam = self._change(model)
            stiffening = np.ravel(model[1]).item() / inversion.regularization - 1
            rises.append(by_sky @ sky + occam + stiffening * inversion.roughness)
        return np.array(rises)

    def held_change(self, lens: Lens) -> np.ndarray:
        """Returns what another lens adds to the data's residuals, if the source and the unlensed light are held."""
        return self._response.forward_one(self._lit, -self._change((lens, self._inversion.regularization))[0])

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
        return np.concatenate([left, block_times(*self._bends, source), amplitudes])

    def changes(self, models: Sequence[Model]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Returns, for each model, what it adds to `stacked_residuals` and to `occam`, and its `held_change`."""
        size, inversion = self._inversion.residuals.size, self._inversion
        bends = slice(size, size + inversion.curvature.size)
        stacked = np.empty((len(models), bends.stop + inversion.strain.size), self._response.precision)
        held, occam = np.empty((len(models), size), stacked.dtype), np.empty(len(models))
        for begin in range(0, len(models), WIDTH):
            rows, skies = slice(begin, begin + WIDTH), np.zeros((self._lit.size, WIDTH), stacked.dtype)
            for lane, model in enumerate(batch := models[rows]):
                skies[:, lane], occam[begin + lane] = self._change(model)
            lost = self._response.forward(self._lit, -skies)
            held[rows], stacked[rows] = lost.T[: len(batch)], self.left_of(lost).T[: len(batch)]
        # When λ changes the source is held. Projecting would keep the slope, but lose much of the curvature.
        regularizations = np.ravel([regularization for _, regularization in models])
        stacked[:, bends] += np.outer(regularizations**0.5 - inversion.regularization**0.5, inversion.curvature)
        return stacked, occam, held
