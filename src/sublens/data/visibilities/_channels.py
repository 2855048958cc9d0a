"""Neighbouring channels whose noise is correlated, as Hanning smoothing and regridding leave it.

No format records that, so it is measured. The channels are then combined into values with independent noise.
"""

import logging
import math
from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from sublens.data.visibilities._conventions import check_count, joined
from sublens.data.visibilities.table import ARCSEC, Visibilities
from sublens.errors import InputError

log = logging.getLogger(__name__)

# The correlations of channels one and two apart, after smoothing by (1/4, 1/2, 1/4).
_HANNING = np.array([2 / 3, 1 / 6])
# So many lags are compared; or the fewer, which are enough for Hanning's, if the sky changes too much over the more.
_MOST_LAGS, _FEW_LAGS = 8, 3
_FEWEST_ROWS, _ENOUGH_VALUES = 20, 300_000
# A correlation counts if it is so many times its own error, and at least this large.
_SURE, _LEAST_CORRELATION = 4.0, 0.02
# Shared noise cancels in a difference only if both channels have it equally, so their weights must be this alike.
_EVEN_WEIGHTS = 1.3
# The sky's change across the band may add at most this share to the channels' squared differences. The second bounds
# its spectral index.
_SKYS_SHARE, _STEEPEST_SPECTRUM = 0.05, 4.0
# Averaging over this share of the frequency costs under 0.2 % of a fringe, in the corner of the largest image.
_HARMLESS_BANDWIDTH = 1e-4
# A bin that keeps less than this share of its signal has no well-defined baseline, and almost no weight.
_LEAST_SIGNAL = 0.2


class Spectra(NamedTuple):
    """Some rows of one spectral window, in the convention of `Visibilities`. The arrays are (rows, channels).

    A weight of 0 is a flag, and its value is finite. `antennas` has two for each row.
    """

    u: np.ndarray
    v: np.ndarray
    values: np.ndarray
    weights: np.ndarray
    antennas: np.ndarray | None

    @classmethod
    def of_hands(
        cls,
        seconds: np.ndarray,
        frequencies: np.ndarray,
        values: np.ndarray,
        weights: np.ndarray,
        antennas: np.ndarray | None,
    ) -> Self:
        """Averages the parallel hands of data in AIPS's and CASA's convention.

        `seconds` are the rows' u and v in light's travel time. `values` and `weights` are (rows, channels, hands), and
        `frequencies` are the channels' in Hz.
        """
        is_good = np.isfinite(values) & np.isfinite(weights) & (weights > 0)
        weights = np.where(is_good, weights, 0).astype(float)
        total = weights.sum(axis=2)
        mean = (weights * np.where(is_good, values, 0)).sum(axis=2) / np.where(total > 0, total, 1)
        u, v = (np.asarray(seconds[:, axis, None], float) * frequencies for axis in (0, 1))
        return cls(u, -v, mean, total, antennas)

    def flat(self) -> Visibilities:
        antennas = None if self.antennas is None else np.repeat(self.antennas, self.u.shape[1], axis=0)
        u, v, values, weights = map(np.ravel, (self.u, self.v, self.values, self.weights))
        return Visibilities(u, v, values, weights, antennas=antennas).usable()


def _lengths_and_steps(spectra: Spectra, rows: np.ndarray | slice) -> tuple[np.ndarray, np.ndarray]:
    """Each row's baseline, and its greatest change from one channel to the next, in wavelengths."""
    baselines, is_good = spectra.u[rows] + 1j * spectra.v[rows], spectra.weights[rows] > 0
    steps = abs(np.diff(baselines)).max(axis=1, where=is_good[:, 1:] & is_good[:, :-1], initial=0)
    return abs(baselines).max(axis=1, where=is_good, initial=1), steps


def _squared_differences(spectra: Spectra, field_of_view: float, lags: int) -> tuple[np.ndarray, np.ndarray]:
    """Their sums and their counts, as (rows, lags), in units of the variance that independent channels would give.

    A sky that changes across the band would pass for correlated noise. So only those rows are kept in which no sky
    within the field could change enough to matter.
    """
    rows = np.flatnonzero(np.count_nonzero(spectra.weights, axis=1) > 1)
    rows = rows[:: 1 + rows.size * spectra.u.shape[1] // _ENOUGH_VALUES]
    values, weights = spectra.values[rows], spectra.weights[rows]
    sums, counts = np.zeros((2, rows.size, lags))
    for lag in range(1, lags + 1):
        first, second = weights[:, lag:], weights[:, :-lag]
        is_even = np.maximum(first, second) < _EVEN_WEIGHTS * np.minimum(first, second)
        of_pair = is_even * first * second / np.where(is_even, first + second, 1)
        sums[:, lag - 1] = np.sum(of_pair * abs(values[:, lag:] - values[:, :-lag]) ** 2, axis=1)
        counts[:, lag - 1] = np.count_nonzero(of_pair, axis=1)
    lengths, steps = _lengths_and_steps(spectra, rows)
    change = lags * steps * (math.sqrt(2) * math.pi * field_of_view * ARCSEC + _STEEPEST_SPECTRUM / lengths)
    of_the_sky = change**2 / 2 * np.sum(weights * abs(values) ** 2, axis=1)
    order = np.argsort(of_the_sky)
    is_safe = np.cumsum(of_the_sky[order]) < _SKYS_SHARE * np.cumsum(sums[order, 0])
    kept = order[: np.flatnonzero(is_safe).max(initial=-1) + 1]
    is_measured = np.logical_and.accumulate(counts[kept].any(axis=0))
    return sums[kept][:, is_measured], counts[kept][:, is_measured]


def _shortfall(sums: np.ndarray, counts: np.ndarray, lag: int) -> float:
    """The share by which one lag's mean falls short of that of all longer lags, or 0 if that is not sure."""
    own, own_count = sums[:, lag - 1], counts[:, lag - 1]
    rest, rest_count = sums[:, lag:].sum(axis=1), counts[:, lag:].sum(axis=1)
    if not (own.any() and rest.any()):
        return 0.0
    ratio = own.sum() / own_count.sum() / (rest.sum() / rest_count.sum())
    # The rows' noise is independent, so their scatter gives the error.
    pulls = own / own.sum() - own_count / own_count.sum() - rest / rest.sum() + rest_count / rest_count.sum()
    return 1 - ratio if abs(1 - ratio) > max(_SURE * np.linalg.norm(pulls), _LEAST_CORRELATION) else 0.0


def _correlations_from(sums: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Channels k apart differ by a variance proportional to 1 − ρ(k), which levels off where the correlation ends."""
    lags = sums.shape[1]
    if len(sums) < _FEWEST_ROWS or lags < 2:
        return np.zeros(0)
    if_hanning = counts * (1 - np.pad(_HANNING, (0, lags - 2)))
    reach = next(lag for lag in range(1, lags + 1) if _shortfall(sums, counts, lag) <= 0) - 1
    if reach and not any(_shortfall(sums, if_hanning, lag) for lag in (1, 2)):
        return _HANNING
    if reach == _MOST_LAGS - 1:
        raise InputError(
            f"its channels are alike over {_MOST_LAGS} or more, from wide smoothing or a bright line; leave out any"
            " line, and average the channels"
        )
    return 1 - sums[:, :reach].sum(0) / counts[:, :reach].sum(0) * counts[:, reach:].sum() / sums[:, reach:].sum()


def noise_correlations(spectra: Spectra, field_of_view: float) -> np.ndarray:
    """Those of channels 1, 2, … apart, as far as they are sure. They owe nothing to the scale of the weights."""
    if (channels := spectra.u.shape[1]) >= 3:
        for lags in dict.fromkeys(min(most, channels - 1) for most in (_MOST_LAGS, _FEW_LAGS)):
            if (correlations := _correlations_from(*_squared_differences(spectra, field_of_view, lags))).size:
                return correlations
    return np.zeros(0)


def _covariances(weights: np.ndarray, starts: np.ndarray, correlations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The variance of each bin's weighted sum, and its covariance with the next bin's."""
    roots, channels = np.sqrt(weights), np.arange(weights.shape[1])
    bins = np.searchsorted(starts, channels, side="right")
    within, across = weights.copy(), np.zeros(weights.shape)
    for lag, correlation in enumerate(correlations, start=1):
        shared, is_within = correlation * roots[:, :-lag] * roots[:, lag:], bins[:-lag] == bins[lag:]
        within[:, :-lag] += 2 * shared * is_within
        across[:, :-lag] += shared * ~is_within
    variances, covariances = (np.add.reduceat(each, starts, axis=1) for each in (within, across))
    # Measured correlations have errors. This bound keeps the matrix positive in spite of them.
    return variances, np.minimum(covariances[:, :-1], np.sqrt(variances[:, :-1] * variances[:, 1:]) / 2)


def decorrelated(spectra: Spectra, correlations: np.ndarray) -> Spectra:
    """Bins the channels, and takes from each bin the noise that it shares with the one before.

    That is a Cholesky whitening. Each result is a weighted mean of nearby channels, at the same mean of their
    baselines, and has its true variance.
    """
    channels, (lengths, steps) = spectra.u.shape[1], _lengths_and_steps(spectra, slice(None))
    width = max(2 * correlations.size, int(_HARMLESS_BANDWIDTH / np.nanmax(steps / lengths, initial=1e-12)))
    starts = np.linspace(0, channels, max(channels // width, 1), endpoint=False).astype(int)
    variances, covariances = _covariances(spectra.weights, starts, correlations)
    sums = [np.add.reduceat(spectra.weights * each, starts, axis=1) for each in (1, *spectra[:3])]
    least = _LEAST_SIGNAL * sums[0]
    for later in range(1, starts.size):
        earlier = variances[:, later - 1]
        share = covariances[:, later - 1] / np.where(earlier > 0, earlier, 1)
        variances[:, later] -= share**2 * earlier
        for each in sums:
            each[:, later] -= share * each[:, later - 1]
    is_good = sums[0] > least
    u, v, values = (each / np.where(is_good, sums[0], 1) for each in sums[1:])
    return Spectra(u, v, values, is_good * sums[0] ** 2 / np.where(is_good, variances, 1), spectra.antennas)


def gathered(windows: Iterable[Spectra], field_of_view: float) -> Visibilities:
    """The usable visibilities of all these, with independent noise. `field_of_view` is in arcsec."""
    parts, strongest = [], 0.0
    for spectra in windows:
        if (correlations := noise_correlations(spectra, field_of_view)).size:
            spectra, strongest = decorrelated(spectra, correlations), max(strongest, correlations[0])
        parts.append(spectra.flat())
        check_count(sum(part.u.size for part in parts))
    if not parts:
        raise InputError("it holds no cross-correlations that are not flagged")
    if strongest:
        log.info("the noise of neighbouring channels is correlated by %.2f, so they are combined", strongest)
    return joined(parts)
