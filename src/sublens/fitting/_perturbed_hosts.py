"""Guesses at a subhalo so strong that no host fits without it, from the simple source.

A free source hides much of such a subhalo, and leaves a descent many false optima. A few Gaussians hide nothing.
"""

import itertools
import math
from dataclasses import replace
from functools import partial

import numpy as np

from sublens._util.parallel import Workers
from sublens.fitting._candidates import spread_along
from sublens.fitting._first_model import FirstModel
from sublens.fitting._global_search import with_another_clump
from sublens.fitting._simple_descent import fit_simple_source
from sublens.fitting._simple_source import SimpleFit
from sublens.lens.model import Lens

_HOSTS, _PLACES, _KEPT = 3, 10, (8, 5)
# In Einstein radii: how far outside the arcs each trial starts, and its b_s; and how far apart two that differ lie.
_TRIALS, _DISTINCT = ((0.01, 0.025), (-0.22, 0.04), (0.22, 0.04)), 0.1


def _best_apart(fits: list[SimpleFit], count: int) -> list[SimpleFit]:
    kept: list[SimpleFit] = []
    for fit in sorted(fits, key=lambda fit: -fit.gain):
        if all(np.linalg.norm(fit.perturber[1:] - other.perturber[1:]) > _DISTINCT for other in kept):
            kept.append(fit)
    return kept[:count]


def perturbed_hosts(model: FirstModel, workers: Workers) -> list[Lens]:
    """Isothermal hosts, each with one pseudo-Jaffe, best first."""
    if not model.fits:
        return []
    samples, starts = model.view.samples(model.foreign), []
    hosts = [fit for fit in model.fits[:_HOSTS] if fit.score > 0.7 * model.fits[0].score]
    for fit in hosts:
        host, brightness = fit.lens.host, fit.brightness(samples.positions, samples.blur)
        places = spread_along(samples.positions[brightness >= 0.2 * brightness.max()], _PLACES)
        for place, (outward, strength) in itertools.product(places, _TRIALS if fit is hosts[0] else _TRIALS[:1]):
            offset = (place - fit.prior.centre) / host.b + outward * np.sign(place - host.centre)
            starts.append(replace(fit, perturber=np.array([math.log(strength), offset.real, offset.imag])))
    fits = _best_apart(workers.map(partial(fit_simple_source, samples, evaluations=8), starts), _KEPT[0])
    fits = workers.map(lambda fit: with_another_clump(samples, fit) if len(fit.clumps) == 1 else fit, fits)
    fits = workers.map(partial(fit_simple_source, samples, evaluations=15), fits)
    return [fit.lens for fit in _best_apart(fits, _KEPT[1])]
