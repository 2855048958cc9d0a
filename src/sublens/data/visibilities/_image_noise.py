"""The noise of a dirty image, from its blank sky.

With natural weighting its covariance is the dirty beam. The lit pixels then predict their own sidelobes everywhere
else, whatever light they hold, and what is left has a known covariance.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from astropy.stats import mad_std
from scipy import ndimage

from sublens.data.visibilities._deconvolution import Deconvolved, deconvolve
from sublens.data.visibilities.folding import Folded
from sublens.errors import InputError

# A deconvolution is deep enough once the noise that it leaves is this share of what it assumed.
_MOST_ROUNDS, _SETTLED = 8, 0.9
# The most pixels that are used: lit ones, blank ones, and blank ones whose every pair is compared.
_MOST_LIT, _MOST_BLANK, _MOST_PAIRED = 1500, 4000, 400
# A blank pixel tells of the noise if the lit ones leave it this share of its variance.
_LEAST_LEFT, _FEWEST_BLANK = 0.05, 50
# The noise may be rougher or smoother than the beam by this share, or by so many times its own scatter.
_LIKE_THE_BEAM, _SURE = 0.12, 3.5


class _BlankSky(NamedTuple):
    noise: float
    """In Jy a beam."""
    roughness: float
    """The variance of neighbours' differences, over what the beam predicts for that noise."""
    freedom: float
    """The number of independent values that it is worth."""

    @property
    def is_unlike_the_beam(self) -> bool:
        return abs(math.log(self.roughness)) > max(_LIKE_THE_BEAM, _SURE / math.sqrt(self.freedom))

    @property
    def is_smooth(self) -> bool:
        return self.roughness < 1 and self.is_unlike_the_beam


def _beam_between(folded: Folded, pixels: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Each has a row and a column in its two rows."""
    rows, columns = pixels[:, :, None] - others[:, None, :] + len(folded.beam) // 2
    return folded.beam[rows, columns]


def _blank_sky(image: Deconvolved) -> _BlankSky | None:
    """None if the light leaves too little."""
    folded, random = image.folded, np.random.default_rng(0)
    is_lit = ndimage.binary_dilation(image.lit_pixels)
    # Light beyond the brightest pixels is only subtracted, which is enough where the sidelobes are low.
    left = folded.dirty - folded.dirty_image_of(image.sky * is_lit)
    lit = np.argwhere(is_lit)[np.argsort(-image.significance[is_lit])[:_MOST_LIT]].T
    powers, patterns = np.linalg.eigh(_beam_between(folded, lit, lit))
    whitener = patterns[:, powers > folded.faintest_pattern] / np.sqrt(powers[powers > folded.faintest_pattern])
    blank = random.permutation(np.argwhere(~(is_lit[:-1, :-1] | is_lit[1:, :-1] | is_lit[:-1, 1:])))[:_MOST_BLANK].T

    def unexplained(pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What the lit pixels leave in these, and how these are coupled to their whitened values."""
        coupling = _beam_between(folded, pixels, lit) @ whitener
        return left[*pixels] - coupling @ (left[*lit] @ whitener), coupling

    values, coupling = unexplained(blank)
    variances = 1 - np.sum(coupling**2, axis=1)
    if np.count_nonzero(is_free := variances > _LEAST_LEFT) < _FEWEST_BLANK:
        return None
    blank, values, coupling, variances = blank[:, is_free], values[is_free], coupling[is_free], variances[is_free]
    found = expected = 0.0
    for step in np.eye(2, dtype=int):
        beside, its_coupling = unexplained(blank + step[:, None])
        found += np.sum((beside - values) ** 2)
        expected += values.size * (2 - 2 * folded.beam[*(step + len(folded.beam) // 2)])
        expected -= np.sum((its_coupling - coupling) ** 2)
    some = slice(_MOST_PAIRED)
    covariance = _beam_between(folded, blank[:, some], blank[:, some]) - coupling[some] @ coupling[some].T
    overlap = np.mean(covariance[np.triu_indices(len(covariance), 1)] ** 2) / variances.mean() ** 2
    variance = np.sum(values**2) / variances.sum()
    return _BlankSky(math.sqrt(variance), found / expected / variance, 1 / (overlap + 1 / values.size))


def _deepest_blank_sky(folded: Folded, depth: float) -> _BlankSky | None:
    """By turns with a deconvolution, which starts by taking the noise to be `depth`, in Jy a beam."""
    blank = None
    for _ in range(_MOST_ROUNDS):
        if (deeper := _blank_sky(deconvolve(replace(folded, noise=depth)))) is None:
            return blank if blank and blank.is_smooth else None
        blank = deeper
        if not blank.is_smooth and blank.noise > _SETTLED * depth:
            break
        # A ring may hide among its own sidelobes. They pass for noise, but are smoother.
        depth = min(blank.noise, depth / 2) if blank.is_smooth else blank.noise
    return blank


def checked_noise(folded: Folded, stated: float | None) -> float:
    """The rms in Jy a beam. Only with natural weighting is the noise correlated just as the beam is."""
    if not (depth := stated or float(mad_std(folded.dirty))) > 0:
        raise InputError("dirty_image: it shows no noise; give its rms as `noise`")
    if (blank := _deepest_blank_sky(folded, depth)) is None:
        if stated:
            return stated
        raise InputError("dirty_image: it has too little blank sky; raise field_of_view, or give its rms as `noise`")
    if blank.is_unlike_the_beam:
        raise InputError(
            f"dirty_image: its noise is {blank.roughness:.2f} times as rough as its beam, so its weighting is not"
            " natural, and the noise's covariance is not known; image it with natural weighting and no taper, or give"
            " the visibilities"
        )
    return stated or blank.noise
