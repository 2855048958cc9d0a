"""The posterior of the mass fraction and the half-mode mass. Detections are a Poisson process in m̃, lens by lens."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NotRequired, Self, TypedDict

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import minimize_scalar
from scipy.special import logsumexp, rel_entr

from sublens.studies.population._counts import Counts
from sublens.studies.population._detections import BINS, EDGES, MIDDLES
from sublens.studies.population._settings import PopulationPriors


class Detection(TypedDict):
    """Its m̃ in M☉, as a summary has it, and what else the fit knows."""

    median: float | None
    low: float | None
    high: float | None
    plane_odds: NotRequired[list[float]]
    """For each plane of the line of sight, the Bayes factor for its lying there, over the host's plane."""
    is_last: NotRequired[bool]
    """Whether the fit went on to seek another subhalo, and found none."""


SYSTEMATIC = 0.1
"""The σ in ln m̃ that a profile's being wrong adds (Minor, Kaplinghat & Li 2017)."""
_FRACTIONS, _HALF_MODE_MASSES = 160, 72
_SIGMAS_IN_95 = 1.96
_QUANTILES = {"median": 0.5, "low_68": 0.16, "high_68": 0.84, "low": 0.025, "high": 0.975}
# A limit is the prior's if the posterior at that edge has this share of its peak; and the whole answer is, if the data
# have added less than so many bits.
_STILL_LIKELY, _LEAST_BITS = 0.05, 0.15
# The ln of the likelihood ratio at which two models are told apart, and the σ in ln m̃ of a detection yet to be made.
_LN_ODDS, _USUAL_ERROR = np.log(20), 0.25


def cells_of(interval: tuple[float, float], count: int) -> np.ndarray:
    """The middles of so many, evenly spaced in the logarithm."""
    return np.geomspace(*interval, 2 * count + 1)[1::2]


def half_mode_masses_of(priors: PopulationPriors) -> np.ndarray:
    return cells_of(priors.half_mode_mass, _HALF_MODE_MASSES)


def ln_likelihood_of(detection: Detection) -> np.ndarray:
    """For each bin of m̃, up to a constant: a normal in ln m̃, with a σ of its own on each side.

    The fit's prior is close to uniform in ln m̃, so its posterior serves. One with no m̃ could be of any.
    """
    median, low, high = detection["median"], detection["low"], detection["high"]
    if not (median and low and high):
        return np.zeros(BINS)
    sigmas = np.hypot(np.log(np.where(median > MIDDLES, median / low, high / median)) / _SIGMAS_IN_95, SYSTEMATIC)
    return -0.5 * (np.log(MIDDLES / median) / sigmas) ** 2


def _heavier(expected: np.ndarray) -> np.ndarray:
    """Those beyond the middle of each bin, along the last axis."""
    return np.cumsum(expected[..., ::-1], axis=-1)[..., ::-1] - expected / 2


def _ln_sum(expected: np.ndarray, ln_factors: np.ndarray) -> np.ndarray:
    """SciPy's `logsumexp` with weights, along the last axis, at half its cost."""
    terms = np.where(expected > 0, ln_factors, -1e300)
    terms -= (largest := terms.max(axis=-1, keepdims=True))
    with np.errstate(divide="ignore"):
        return np.log(np.vecdot(expected, np.exp(terms, out=terms))) + largest[..., 0]


def ln_likelihood(counts: Counts, detections: Sequence[Detection], fractions: np.ndarray) -> np.ndarray:
    """Of one lens, with a row for each half-mode mass and a column for each mass fraction.

    A fit that stopped at the subhalos that it found shows that there is no other heavier than those, and no more.
    """

    def rate_of(detection: Detection) -> np.ndarray:
        elsewhere = counts.line_of_sight_by(detection.get("plane_odds"))
        return fractions[:, None] * counts.subhalos[:, None] + elsewhere[:, None]

    if not detections or any(each.get("is_last") for each in detections):
        expected = np.outer(counts.subhalos.sum(axis=1), fractions) + counts.line_of_sight.sum(axis=1, keepdims=True)
        return sum(_ln_sum(rate_of(each), ln_likelihood_of(each)) for each in detections) - expected
    lightest, *others = sorted(detections, key=lambda detection: detection["median"] or 0)
    heavier = fractions[:, None] * _heavier(counts.subhalos)[:, None] + _heavier(counts.line_of_sight)[:, None]
    of_the_others = sum(_ln_sum(rate_of(each), ln_likelihood_of(each)) for each in others)
    return _ln_sum(rate_of(lightest), ln_likelihood_of(lightest) - heavier) + of_the_others


def summary_of(shares: np.ndarray, interval: tuple[float, float]) -> dict[str, Any]:
    """Of one parameter's posterior, in `cells_of` its prior: the intervals, and which ends are only the prior's."""
    shares = shares / shares.sum()
    ln_edges = np.log(np.geomspace(*interval, shares.size + 1))
    ends = np.interp([*_QUANTILES.values()], np.append(0, shares.cumsum()), ln_edges)
    bits = float(rel_entr(shares, 1 / shares.size).sum() / np.log(2))
    is_open = (shares[[0, -1]] > _STILL_LIKELY * shares.max()).tolist()
    return dict(zip(_QUANTILES, np.exp(ends).tolist(), strict=True)) | {
        "prior": list(interval),
        "bits": bits,
        "is_the_priors": bits < _LEAST_BITS,
        "low_is_the_priors": is_open[0],
        "high_is_the_priors": is_open[1],
    }


@dataclass(frozen=True, eq=False)
class PopulationPosterior:
    priors: PopulationPriors
    shares: np.ndarray
    """A row for each half-mode mass and a column for each mass fraction. They sum to 1."""

    @classmethod
    def of(cls, lenses: Sequence[tuple[Counts, Sequence[Detection]]], priors: PopulationPriors) -> Self:
        """The counts are at `half_mode_masses_of` the priors; or at one alone, if that is known."""
        fractions = cells_of(priors.mass_fraction, _FRACTIONS)
        total = sum(ln_likelihood(counts, detections, fractions) for counts, detections in lenses)
        return cls(priors, np.exp(total - logsumexp(total)))

    @property
    def fractions(self) -> np.ndarray:
        return cells_of(self.priors.mass_fraction, _FRACTIONS)

    @property
    def mass_fraction(self) -> dict[str, Any]:
        return summary_of(self.shares.sum(axis=0), self.priors.mass_fraction)

    @property
    def half_mode_mass(self) -> dict[str, Any]:
        return summary_of(self.shares.sum(axis=1), self.priors.half_mode_mass)


def chance_of_one_as_heavy(expected: np.ndarray, detection: Detection) -> float:
    """That any detection has as large an m̃ as this one, if so many are `expected` in each bin."""
    return float(np.average(-np.expm1(-_heavier(expected)), weights=np.exp(ln_likelihood_of(detection))))


def samples_to_tell_apart(cold: np.ndarray, warm: Counts, mass_fraction: float | None) -> float:
    """How many such samples of lenses would give odds of 20 to 1 against `warm`, if they show the `cold` counts.

    That is in the mean of their logarithm. With no `mass_fraction`, warm dark matter has the one that suits it best.
    """

    def blurred(counts: np.ndarray) -> np.ndarray:
        return gaussian_filter1d(counts, _USUAL_ERROR / np.log(EDGES[1] / EDGES[0]), truncate=20).clip(1e-300)

    def divergence(fraction: float) -> float:
        one, other = blurred(cold), blurred(warm.at(fraction))
        return float(np.sum(rel_entr(one, other) - one + other))

    if mass_fraction is None:
        mass_fraction = np.exp(minimize_scalar(lambda ln_f: divergence(np.exp(ln_f)), bounds=(-15, 0)).x)
    return float(_LN_ODDS / max(divergence(mass_fraction), 1e-300))
