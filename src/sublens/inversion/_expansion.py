"""The evidence of lenses near one that has been inverted, from that one's factorisation of F = AᵀA + λR.

With the source s held, another lens changes the model by (A′ − A)·s. The source and the unlensed light then take up
what they can of that, through the old F (variable projection, in Kaufman's approximation). The gradient of
χ² + λ·sᵀRs is exact, since s is at its optimum. That of ln det F is a trace, which a block of probes estimates.
"""

import math
from collections.abc import Sequence

import numpy as np

from sublens._linalg.blocks import block_times, block_transposed_times, solve_lower, solve_upper
from sublens._linalg.simd import WIDTH
from sublens.inversion._block_design import BlockDesign, MixedDesign
from sublens.inversion._solving import Solution, solve
from sublens.inversion.evidence import Band, Evidence
from sublens.inversion.result import Inversion, Regularization
from sublens.inversion.sources._held import HeldSource
from sublens.inversion.sources.smooth import SmoothSource
from sublens.lens.model import Lens

# Each leaves about a fifth of the error in χ², for a subhalo that moves rays by less than a cell.
_CONJUGATE_GRADIENT_STEPS = 4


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
    return pixelisation and solve(band.dataset, band.foreground, pixelisation, np.ravel(regularization).item())


def _signs(size: int) -> np.ndarray:
    """W, with W·Wᵀ = 1 on the diagonal and 0 near it, where the matrices whose traces are wanted are largest."""
    signs, rows = np.zeros((size, WIDTH), np.float32), np.arange(size)
    signs[rows, rows % WIDTH] = 2 * np.random.default_rng(0).integers(2, size=size) - 1
    return signs


def probes_of(solution: Solution) -> np.ndarray:
    """A block Z of unknowns, in units of the noise. With F = C·Cᵀ, Z = C⁻ᵀ·W has Z·Zᵀ ≈ F⁻¹, their covariance."""
    return solve_upper(*solution.factor, _signs(solution.unknowns.size))


def _ratio_of_sums(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    """For each column. It is 0 for one that has nothing left to solve."""
    total = below.sum(axis=0)
    return np.divide(above.sum(axis=0), total, where=total > 0, out=np.zeros_like(total))


class Expansion:
    """Around `solution`, which is `solution_for` that `lens`. Threads can call it side by side."""

    def __init__(self, evidence: Evidence, lens: Lens, solution: Solution) -> None:
        (source,), response = evidence.sources, evidence.dataset.response
        assert isinstance(source, SmoothSource) and response is not None
        self._source, self._response, self._solution = source, response, solution
        self._inversion, (lensing, self._prior, _), self._factor, unit, self._foreground = solution
        self._lit, self._cells = lensing.lit, lensing.cells
        self._design = BlockDesign(response, self._foreground, lensing)
        self._stiffness = math.sqrt(self._inversion.regularization) * unit
        scaled = self._inversion.source / unit

        # With the probes Z, Δ ln det F = tr(F⁻¹·ΔF) ≈ 2·Σ (A·Z)·(ΔA·Z).
        probes = probes_of(solution).astype(response.precision)
        weights = 2 * response.backward(self._lit, self._design.forward(probes))
        self._held = HeldSource(source.locator(self._lit), lens, scaled, probes=probes[: self._cells], weights=weights)
        self._occam_per_ln_regularization = np.square(self._roughness(probes), dtype=float).sum() - self._cells

    def _roughness(self, unknowns: np.ndarray) -> np.ndarray:
        """√λ·H·s, for a block."""
        return self._stiffness * block_times(*self._prior.differences, unknowns[: self._cells])

    def _restoring(self, unknowns: np.ndarray) -> np.ndarray:
        """λR·s, and the pull of any nuisance's priors, for a block."""
        bent = self._stiffness * self._roughness(unknowns)
        pull = block_transposed_times(*self._prior.differences, bent, len(unknowns))
        if self._foreground:
            pull[self._cells :] += self._foreground.stiffness[:, None] ** 2 * unknowns[self._cells :]
        return pull

    def _strain(self, unknowns: np.ndarray) -> np.ndarray:
        amplitudes = unknowns[self._cells :]
        return self._foreground.strain(amplitudes) if self._foreground else amplitudes

    def _solved(self, right_sides: np.ndarray) -> np.ndarray:
        """F⁻¹, times a block."""
        return solve_upper(*self._factor, solve_lower(*self._factor, right_sides)).astype(right_sides.dtype)

    def held_change(self, lens: Lens) -> np.ndarray:
        """What another lens adds to the data's residuals, if the source and the unlensed light stay as they are."""
        return self._response.forward_one(self._lit, -self._held.change(lens)[0])

    def left_of(self, lost: np.ndarray) -> np.ndarray:
        """What a block of changes to the data's residuals adds to `stacked_residuals`, once all light is refitted."""
        refit = self._solved(self._design.backward(lost))
        return np.concatenate([lost - self._design.forward(refit), self._roughness(refit), self._strain(refit)])

    def changes(self, models: Sequence[tuple[Lens, Regularization]]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each lens and λ, what it adds to `stacked_residuals` and to `occam`, and its `held_change`."""
        size, inversion = self._inversion.residuals.size, self._inversion
        bends = slice(size, size + inversion.curvature.size)
        stacked = np.empty((len(models), bends.stop + inversion.strain.size), self._response.precision)
        held, occam = np.empty((len(models), size), stacked.dtype), np.empty(len(models))
        for begin in range(0, len(models), WIDTH):
            rows, skies = slice(begin, begin + WIDTH), np.zeros((self._lit.size, WIDTH), stacked.dtype)
            for lane, (lens, _) in enumerate(batch := models[rows]):
                skies[:, lane], occam[begin + lane] = self._held.change(lens)
            lost = self._response.forward(self._lit, -skies)
            held[rows], stacked[rows] = lost.T[: len(batch)], self.left_of(lost).T[: len(batch)]
        # When λ changes the source is held. Projecting would keep the slope, but lose much of the curvature.
        regularizations = np.ravel([regularization for _, regularization in models])
        stacked[:, bends] += np.outer(regularizations**0.5 - inversion.regularization**0.5, inversion.curvature)
        occam += self._occam_per_ln_regularization * np.log(regularizations / inversion.regularization)
        return stacked, occam, held

    def inversions(self, lenses: Sequence[Lens]) -> list[Inversion]:
        """Those of up to `WIDTH` lenses that are too far for `changes`, at the same λ.

        Each source is solved for with its own lens, by conjugate gradients that the old F preconditions. So
        χ² + λ·sᵀRs is never too low. ln det F is right to first order.
        """
        design = MixedDesign(self._response, self._foreground, [self._source.pixelise(lens).lensing for lens in lenses])
        data = self._source.dataset.whitened.astype(self._response.precision)[:, None]
        unknowns = np.tile(self._solution.unknowns.astype(data.dtype)[:, None], WIDTH)
        downhill = design.backward(data - design.forward(unknowns)) - self._restoring(unknowns)
        direction = remaining = np.zeros_like(unknowns)
        for _ in range(_CONJUGATE_GRADIENT_STEPS):
            guess = self._solved(downhill)
            direction = guess + _ratio_of_sums(guess * downhill, remaining) * direction
            remaining = guess * downhill
            pushed = design.backward(design.forward(direction)) + self._restoring(direction)
            length = _ratio_of_sums(remaining, direction * pushed)
            unknowns, downhill = unknowns + length * direction, downhill - length * pushed
        residuals = (data - design.forward(unknowns)).T.astype(float, order="C")
        ln_det_f, regularization = self._inversion.ln_det_f, self._inversion.regularization
        return [
            self._solution.refitted(solved, left, ln_det_f + self._held.change(lens)[1], regularization)
            for lens, solved, left in zip(lenses, unknowns.T.astype(float), residuals, strict=False)
        ]
