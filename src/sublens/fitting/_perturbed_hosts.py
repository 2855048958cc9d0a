"""Guesses at a subhalo so strong that no host fits without it, from the simple source.

A free source hides much of such a subhalo, and leaves a descent many false optima. A few Gaussians hide nothing.
"""

import itertools
import math
from dataclasses import replace
from functools import partial

import numpy as np

from sublens._util.parallel import Workers
from sublens.fitting._first_model import FirstModel
from sublens.fitting._global_search import with_another_clump
from sublens.fitting._knots import Pairings
from sublens.fitting._simple_descent import fit_simple_source
from sublens.fitting._simple_source import SimpleFit
from sublens.fitting._sky_samples import SkySamples
from sublens.fitting._thinning import best_of_each_kind, highest_apart, spread_along
from sublens.lens.model import Lens

_HOSTS, _PLACES, _KEPT = 3, 10, (8, 5)
# In Einstein radii: how far outside the arcs each trial starts, and its b_s; and how far apart two that differ lie.
_TRIALS, _DISTINCT = ((0.01, 0.025), (-0.22, 0.04), (0.22, 0.04)), 0.1
# The shakes of a host, and how many of them descend: with no subhalo, with one at a residual, and with one found.
_BARE, _AT_A_RESIDUAL, _FOUND = (300, 6), (250, 12), (100, 2)
# How many residuals are tried. Then the subhalo's b_s there, and the scatter of its logarithm and of the place.
_RESIDUALS, _STRENGTH, _SCATTER = 3, 0.02, (0.4, 0.025, 0.025)


def _best_apart(fits: list[SimpleFit], count: int) -> list[SimpleFit]:
    def are_alike(one: SimpleFit, other: SimpleFit) -> bool:
        return bool(np.linalg.norm(one.perturber[1:] - other.perturber[1:]) <= _DISTINCT)

    return best_of_each_kind(sorted(fits, key=lambda fit: -fit.gain), are_alike)[:count]


def _perturber(fit: SimpleFit, place: complex, outward: float, strength: float) -> np.ndarray:
    host = fit.lens.host
    offset = (place - fit.prior.centre) / host.b + outward * np.sign(place - host.centre)
    return np.array([math.log(strength), offset.real, offset.imag])


def _along_the_arcs(samples: SkySamples, fit: SimpleFit, *, beside_too: bool) -> list[SimpleFit]:
    brightness = fit.brightness(samples.positions, samples.blur)
    places = spread_along(samples.positions[brightness >= 0.2 * brightness.max()], _PLACES)
    trials = itertools.product(places, _TRIALS if beside_too else _TRIALS[:1])
    return [replace(fit, perturber=_perturber(fit, place, *trial)) for place, trial in trials]


def _at_the_residuals(samples: SkySamples, fit: SimpleFit, random: np.random.Generator) -> list[SimpleFit]:
    """A subhalo right on an arc must start within its own b_s of the truth, and in the right pairing."""
    misfit = abs(samples.summed_nearby(samples.left_by(fit.brightness(samples.positions, samples.blur))))
    pairings, starts, (shakes, count) = Pairings(samples, fit), [], _AT_A_RESIDUAL
    for place in highest_apart(samples.positions, misfit, count=_RESIDUALS, apart=_DISTINCT * fit.lens.host.b):
        perturbers = random.normal(_perturber(fit, place, 0.0, _STRENGTH), _SCATTER, (shakes, 3))
        starts += pairings.best(list(perturbers), count, random)
    return starts


def _repaired(samples: SkySamples, fit: SimpleFit, effort: tuple[int, int], seed: int) -> SimpleFit:
    """With its knots paired in another way, if that fits better."""
    starts = Pairings(samples, fit).best([fit.perturber] * effort[0], effort[1], np.random.default_rng(seed))
    fits = [fit_simple_source(samples, start, evaluations=8) for start in starts]
    return max([fit, *fits], key=lambda each: each.gain)


def perturbed_hosts(model: FirstModel, seed: int, workers: Workers) -> list[Lens]:
    """Isothermal hosts, each with one pseudo-Jaffe, best first."""
    if not model.best:
        return []
    samples = model.view.samples(model.foreign)
    hosts = [fit for fit in model.fits[:_HOSTS] if fit.score > 0.7 * model.best.score]
    if (knotty := _repaired(samples, model.best, _BARE, seed)) is not model.best:
        hosts = [knotty, *hosts[: _HOSTS - 1]]
    starts = [start for fit in hosts for start in _along_the_arcs(samples, fit, beside_too=fit is hosts[0])]
    starts += _at_the_residuals(samples, hosts[0], np.random.default_rng([seed, 1]))
    fits = _best_apart(workers.map(partial(fit_simple_source, samples, evaluations=8), starts), _KEPT[0])
    fits = workers.map(lambda fit: _repaired(samples, fit, _FOUND, seed), fits)
    fits = workers.map(lambda fit: with_another_clump(samples, fit) if len(fit.clumps) == 1 else fit, fits)
    fits = workers.map(partial(fit_simple_source, samples, evaluations=15), fits)
    return [fit.lens for fit in _best_apart(fits, _KEPT[1])]
