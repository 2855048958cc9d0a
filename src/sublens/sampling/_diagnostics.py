"""Convergence diagnostics of Vehtari et al. (2021). Draws have the shape (steps, chains)."""

import numpy as np
from scipy.special import ndtri


def _split(draws: np.ndarray) -> np.ndarray:
    half = len(draws) // 2
    return np.hstack([draws[:half], draws[-half:]])


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    """Rejected proposals repeat a value, and equal values share their mean rank."""
    _, which, counts = np.unique(draws, return_inverse=True, return_counts=True)
    ranks = np.cumsum(counts) - (counts - 1) / 2
    return ndtri((ranks - 3 / 8) / (draws.size + 1 / 4))[which].reshape(draws.shape)


def _variances(draws: np.ndarray) -> tuple[float, float]:
    """Within chains, and the estimate for all of them together."""
    within = draws.var(axis=0, ddof=1).mean()
    return within, within * (1 - 1 / len(draws)) + draws.mean(axis=0).var(ddof=1)


def split_rhat(draws: np.ndarray) -> float:
    """Rank-normalised split R̂: the larger of those for the location and for the spread."""
    halves = _split(draws)
    pairs = [_variances(_normal_scores(part)) for part in (halves, abs(halves - np.median(halves)))]
    return max(float(np.sqrt(total / within)) if within > 1e-20 else np.inf for within, total in pairs)


def effective_size(draws: np.ndarray) -> float:
    """The bulk effective sample size."""
    return _effective_size_of_the_mean(_normal_scores(_split(draws)))


def tail_effective_size(draws: np.ndarray) -> float:
    """The smaller of those of the 5 % and 95 % quantiles. An end that very many draws share is known exactly."""
    low, high = np.quantile(draws, [0.05, 0.95])
    sizes = [_effective_size_of_the_mean(_split(1.0 * tail)) for tail in (draws < low, draws > high) if tail.any()]
    return min(sizes, default=0.0)


def quantile_tension(one: np.ndarray, other: np.ndarray, level: float) -> float:
    """How many Monte Carlo errors lie between two runs' shares of draws below their joint quantile at `level`.

    A value that does not exist ranks lowest.
    """
    one, other = (np.nan_to_num(draws, nan=-1e300) for draws in (one, other))
    quantile = np.quantile(np.append(one, other), level, method="lower")
    below = [1.0 * (draws <= quantile) for draws in (one, other)]
    share = np.append(*below).mean()
    if share == 1:
        return 0.0
    # A run that never crosses the quantile says nothing of how often it would, so its bulk must stand in.
    sizes = [
        max(_effective_size_of_the_mean(_split(marks)) or effective_size(draws), 1.0)
        for marks, draws in zip(below, (one, other), strict=True)
    ]
    return float(abs(below[0].mean() - below[1].mean()) / np.sqrt(share * (1 - share) * (1 / sizes[0] + 1 / sizes[1])))


def _effective_size_of_the_mean(scores: np.ndarray) -> float:
    """By Geyer's initial monotone sequence."""
    steps = len(scores)
    within, total = _variances(scores)
    if within <= 1e-20:
        return 0.0
    spectrum = np.fft.rfft(scores - scores.mean(axis=0), 2 * steps, axis=0)
    autocovariance = np.fft.irfft(abs(spectrum) ** 2, axis=0)[:steps].mean(axis=1) / (steps - 1)
    correlation = 1 - (within - autocovariance) / total
    pairs = correlation[: steps // 2 * 2].reshape(-1, 2).sum(axis=1)
    time = 2 * np.minimum.accumulate(pairs).clip(0).sum() - 1
    return float(scores.size / max(time, 1 / np.log10(scores.size)))
