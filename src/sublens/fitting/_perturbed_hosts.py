"""Guesses at a subhalo so strong that no host fits without it, from the simple source.

A free source hides much of such a subhalo, and leaves a descent many false optima. A few Gaussians hide nothing.
"""

import itertools
import math
from collections.abc import Sequence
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
# How many residuals are tried. At each, every trial is drawn so many times, with this scatter in ln b_s and its place.
_RESIDUALS, _DRAWS, _SCATTER = 3, 8, (0.4, 0.025, 0.025)
# How many of the best pairings descend.
_PAIRINGS = 4
# In Einstein radii from the host: no image that has a counter-image lies further out.
_REACH = 2.6


def _best_apart(fits: list[SimpleFit], count: int) -> list[SimpleFit]:
    def are_alike(one: SimpleFit, other: SimpleFit) -> bool:
        return bool(np.linalg.norm(one.perturber[1:] - other.perturber[1:]) <= _DISTINCT)

    return best_of_each_kind(sorted(fits, key=lambda fit: -fit.gain), are_alike)[:count]


def _perturber(fit: SimpleFit, place: complex, outward: float, strength: float) -> np.ndarray:
    host = fit.lens.host
    offset = (place - fit.prior.centre) / host.b + outward * np.sign(place - host.centre)
    return np.array([math.log(strength), offset.real, offset.imag])


def _along_the_arcs(samples: SkySamples, fit: SimpleFit, trials: Sequence[tuple[float, float]]) -> list[np.ndarray]:
    brightness = fit.brightness(samples.positions, samples.blur)
    places = spread_along(samples.positions[brightness >= 0.2 * brightness.max()], _PLACES)
    return [_perturber(fit, place, *trial) for place, trial in itertools.product(places, trials)]


def _at_the_residuals(samples: SkySamples, fit: SimpleFit, random: np.random.Generator) -> list[np.ndarray]:
    """Several for each residual and trial, since a subhalo right on an arc must start within its b_s of the truth."""
    misfit = abs(samples.summed_nearby(samples.left_by(fit.brightness(samples.positions, samples.blur))))
    places = highest_apart(samples.positions, misfit, count=_RESIDUALS, apart=_DISTINCT * fit.lens.host.b)
    return [
        random.normal(_perturber(fit, place, *trial), _SCATTER, (_DRAWS, len(_SCATTER)))
        for place, trial in itertools.product(places, _TRIALS)
    ]


def _paired_anew(samples: SkySamples, fit: SimpleFit) -> SimpleFit:
    """Unchanged, unless another pairing of its knots fits better."""
    starts = Pairings(samples, fit).best([fit.perturber], _PAIRINGS)
    return max(
        [fit, *(fit_simple_source(samples, start, evaluations=8) for start in starts)], key=lambda each: each.gain
    )


def perturbed_hosts(model: FirstModel, seed: int, workers: Workers) -> list[Lens]:
    """Isothermal hosts, each with one pseudo-Jaffe, best first."""
    if not model.best:
        return []
    samples = model.view.samples(model.foreign)
    hosts = [fit for fit in model.fits[:_HOSTS] if fit.score > 0.7 * model.best.score]
    if model.view.galaxy:
        # The galaxy's hundred components would be most of the cost, and a subhalo hardly changes them.
        near = abs(samples.positions - model.best.lens.host.centre) < _REACH * model.best.lens.host.b
        samples = samples.with_light_held(model.best.brightness(samples.positions, samples.blur), near)
        hosts = [fit_simple_source(samples, fit, evaluations=1) for fit in hosts]
    if (knotty := _paired_anew(samples, hosts[0])) is not hosts[0]:
        hosts = [knotty, *hosts[: _HOSTS - 1]]
    along = [_along_the_arcs(samples, fit, _TRIALS if fit is hosts[0] else _TRIALS[:1]) for fit in hosts]
    starts = [replace(fit, perturber=each) for fit, perturbers in zip(hosts, along, strict=True) for each in perturbers]
    pairings = Pairings(samples, hosts[0])
    starts += pairings.best(along[0], 2 * _PAIRINGS)
    for perturbers in _at_the_residuals(samples, hosts[0], np.random.default_rng(seed)):
        starts += pairings.best(perturbers, _PAIRINGS)
    fits = _best_apart(workers.map(partial(fit_simple_source, samples, evaluations=8), starts), _KEPT[0])
    fits = workers.map(partial(_paired_anew, samples), fits)
    fits = workers.map(lambda fit: with_another_clump(samples, fit) if len(fit.clumps) == 1 else fit, fits)
    fits = workers.map(partial(fit_simple_source, samples, evaluations=15), fits)
    return [fit.lens for fit in _best_apart(fits, _KEPT[1])]
