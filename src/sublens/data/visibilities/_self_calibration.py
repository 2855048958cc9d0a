"""Takes the antennas' errors of phase out of visibilities, by turns with a deconvolution.

The sky is free in every pixel and owes nothing to a lens model, so a subhalo's trace cannot be calibrated away.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from sublens.data.visibilities._deconvolution import Deconvolved, deconvolve
from sublens.data.visibilities._outlying import OutlyingSource, visibilities_of, without
from sublens.data.visibilities._phase_errors import PhaseErrors, by_pair, information_from, pull_from
from sublens.data.visibilities._transforms import from_frame
from sublens.data.visibilities.folding import fold
from sublens.data.visibilities.table import Visibilities
from sublens.errors import InputError

MOST_PHASES = 1000
# In radians: the σ of their prior is sought from the first, and is never taken as less than the second.
_FIRST_SIGMA, _LEAST_SIGMA = math.radians(30), math.radians(2)
_MOST_ROUNDS, _STEPS = 12, 30
# Errors are taken out only if that lowers χ² by more than noise would, by so many σ. Later rounds go on until they gain
# this share of what noise would.
_SURE, _SETTLED = 3.0, 0.1
# The sky has soaked up part of the errors, so each step falls short. Any factor under 2 converges.
_OVERSHOOT = 1.5


class _Solution(NamedTuple):
    phases: np.ndarray
    sigma: float
    is_better: bool
    """Whether it is worth taking in place of the start."""


def _solve(table: Visibilities, image: Deconvolved, start: np.ndarray) -> _Solution:
    """The phases and their σ together, with the sky held. The noise is the data's own scatter, whatever the weights."""
    fluxes, scale, count = image.folded.apparent_fluxes(image.sky), image.folded.pixel_scale, start.size
    products, strengths = np.zeros((count + 1, count + 1), complex), np.zeros((count + 1, count + 1))
    power, freedom = 0.0, 0
    for part in table.resolved_by(scale):
        model = from_frame(fluxes, part.u, part.v, pixel_scale=scale) + visibilities_of(image.outlying, part)
        products += by_pair(part, part.weights * model.conj() * part.values, count)
        strengths += by_pair(part, part.weights * abs(model) ** 2, count)
        power, freedom = power + part.power, freedom + 2 * part.u.size

    def misfit(phases: np.ndarray) -> tuple[float, np.ndarray]:
        """χ², and half its downhill slope."""
        gains = np.exp(1j * np.append(phases, 0))
        turned = products * np.outer(gains.conj(), gains)
        chi2 = power - 2 * turned.real.sum() + strengths.sum()
        return max(chi2, 1e-12 * power), pull_from(turned)

    powers, axes = np.linalg.eigh(information_from(strengths))
    phases, sigma = start, _FIRST_SIGMA
    for _ in range(_STEPS):
        chi2, pull = misfit(phases)
        variance = chi2 / freedom
        precisions = powers.clip(0) / variance + sigma**-2
        phases = phases + axes @ ((pull / variance - phases / sigma**2) @ axes / precisions)
        # MacKay's (1992) step to the most evident σ: the squares, over the number of phases that the data measure.
        measured = 1 - sigma**-2 / precisions
        sigma = float(np.clip(math.sqrt(phases @ phases / max(measured.sum(), 1)), _LEAST_SIGMA, math.pi))
    # A combination of phases that is fitted by a share m of its noise lowers χ² by 1 − (1 − m)².
    gain, of_noise = (misfit(start)[0] - misfit(phases)[0]) / variance, max(np.sum(1 - (1 - measured) ** 2), 1)
    needed = _SETTLED * of_noise if start.any() else of_noise + _SURE * math.sqrt(2 * of_noise)
    return _Solution(phases, sigma, bool(gain > needed))


def sure_errors(
    table: Visibilities, image_of: Callable[[Visibilities, Deconvolved | None], Deconvolved], start: np.ndarray | None
) -> tuple[np.ndarray, float, Deconvolved]:
    """Each antenna's, and their σ, in radians; and the image without them. `start` is a guess at them.

    `image_of` deconvolves visibilities, starting from any earlier image.
    """
    if (count := table.antenna_count) > MOST_PHASES:
        raise InputError(
            f"{count} phases of antennas would be fitted, and at most {MOST_PHASES} can be; give a longer"
            " phase_interval_minutes, or set phase_errors to false"
        )
    phases, earlier = np.zeros(count) if start is None else start, None
    for rounds_left in reversed(range(_MOST_ROUNDS)):
        image = image_of(table.turned(-phases), earlier)
        solution = _solve(table, image, phases)
        if not (solution.is_better and rounds_left):
            break
        phases, earlier = phases + _OVERSHOOT * (solution.phases - phases), image
    return phases, solution.sigma, image


def self_calibrated(
    table: Visibilities,
    start: np.ndarray | None = None,
    *,
    field_of_view: float,
    pixel_scale: float,
    rays_per_side: int = 1,
    outlying: tuple[OutlyingSource, ...] = (),
) -> Deconvolved:
    """The image without the `sure_errors`. Its `phase_errors` hold those, and allow for the rest."""
    folded = partial(fold, field_of_view=field_of_view, pixel_scale=pixel_scale, rays_per_side=rays_per_side)

    def image_of(mended: Visibilities, earlier: Deconvolved | None) -> Deconvolved:
        image = deconvolve(folded(without(outlying, mended)), earlier.sky if earlier else None)
        return replace(image, outlying=outlying)

    phases, sigma, image = sure_errors(table, image_of, start)
    errors = PhaseErrors.about(
        image.folded.apparent_fluxes(image.sky),
        without(outlying, table.turned(-phases)),
        outlying=outlying,
        sigma=sigma,
        removed=phases,
        pixel_scale=pixel_scale,
        rays_per_side=rays_per_side,
    )
    return replace(image, folded=replace(image.folded, phase_errors=errors))
