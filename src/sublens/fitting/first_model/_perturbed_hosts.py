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
from sublens.fitting.first_model import _tuning as tuning
from sublens.fitting.first_model._global_search import with_another_clump
from sublens.fitting.first_model._knots import Pairings, paired_anew
from sublens.fitting.first_model._model import FirstModel
from sublens.fitting.first_model._simple_descent import fit_simple_source
from sublens.fitting.first_model._simple_source import SimpleFit
from sublens.fitting.first_model._sky_samples import SkySamples
from sublens.fitting.first_model._thinning import best_of_each_kind, highest_apart, spread_along
from sublens.lens.model import Lens


def _best_apart(fits: list[SimpleFit], count: int) -> list[SimpleFit]:
    def are_alike(one: SimpleFit, other: SimpleFit) -> bool:
        return bool(np.linalg.norm(one.perturber[1:] - other.perturber[1:]) <= tuning.DISTINCT_PERTURBERS)

    return best_of_each_kind(sorted(fits, key=lambda fit: -fit.gain), are_alike)[:count]


def _perturber(fit: SimpleFit, place: complex, outward: float, strength: float) -> np.ndarray:
    host = fit.lens.host
    offset = (place - fit.prior.centre) / host.b + outward * np.sign(place - host.centre)
    return np.array([math.log(strength), offset.real, offset.imag])


def _along_the_arcs(samples: SkySamples, fit: SimpleFit, trials: Sequence[tuple[float, float]]) -> list[np.ndarray]:
    brightness = fit.brightness(samples.positions, samples.blur)
    places = spread_along(
        samples.positions[brightness >= tuning.PERTURBER_ARC_EDGE * brightness.max()], tuning.PERTURBER_PLACES
    )
    return [_perturber(fit, place, *trial) for place, trial in itertools.product(places, trials)]


def _at_the_residuals(samples: SkySamples, fit: SimpleFit, random: np.random.Generator) -> list[np.ndarray]:
    """Draws several subhalos for each residual and trial, since one on an arc must start within its b_s."""
    misfit = abs(samples.summed_nearby(samples.left_by(fit.brightness(samples.positions, samples.blur))))
    places = highest_apart(
        samples.positions, misfit, count=tuning.PERTURBER_RESIDUALS, apart=tuning.DISTINCT_PERTURBERS * fit.lens.host.b
    )
    return [
        random.normal(
            _perturber(fit, place, *trial),
            tuning.PERTURBER_SCATTER,
            (tuning.PERTURBER_DRAWS, len(tuning.PERTURBER_SCATTER)),
        )
        for place, trial in itertools.product(places, tuning.PERTURBER_TRIALS)
    ]


def perturbed_hosts(model: FirstModel, seed: int, workers: Workers, *, diffuse: bool = False) -> list[Lens]:
    """Returns isothermal hosts that each have one subhalo, best first. Unless `diffuse`, it is a pseudo-Jaffe."""
    if not model.best:
        return []
    samples = model.view.samples(model.foreign)
    hosts = [
        replace(fit, prior=replace(fit.prior, diffuse_perturber=diffuse))
        for fit in model.fits[: tuning.PERTURBED_HOSTS]
        if fit.score > tuning.PERTURBED_HOST_SCORE_SHARE * model.best.score
    ]
    if model.view.galaxy:
        # The galaxy's hundred components would be most of the cost, and a subhalo hardly changes them.
        near = abs(samples.positions - model.best.lens.host.centre) < tuning.FURTHEST_IMAGE * model.best.lens.host.b
        samples = samples.with_light_held(model.best.brightness(samples.positions, samples.blur), near)
        hosts = [fit_simple_source(samples, fit, evaluations=1) for fit in hosts]
    if (paired := paired_anew(samples, hosts[0])) is not hosts[0]:
        hosts = [paired, *hosts[: tuning.PERTURBED_HOSTS - 1]]
    along = [
        _along_the_arcs(samples, fit, tuning.PERTURBER_TRIALS if fit is hosts[0] else tuning.PERTURBER_TRIALS[:1])
        for fit in hosts
    ]
    starts = [replace(fit, perturber=each) for fit, perturbers in zip(hosts, along, strict=True) for each in perturbers]
    pairings = Pairings(samples, hosts[0])
    starts += pairings.best(along[0], 2 * tuning.PAIRINGS_FITTED)
    for perturbers in _at_the_residuals(samples, hosts[0], np.random.default_rng(seed)):
        starts += pairings.best(perturbers, tuning.PAIRINGS_FITTED)
    fits = _best_apart(
        workers.map(partial(fit_simple_source, samples, evaluations=tuning.SHORT_DESCENT_EVALUATIONS), starts),
        tuning.PERTURBERS_REFINED,
    )
    fits = workers.map(partial(paired_anew, samples), fits)
    fits = workers.map(lambda fit: with_another_clump(samples, fit) if len(fit.clumps) == 1 else fit, fits)
    fits = workers.map(partial(fit_simple_source, samples, evaluations=tuning.LONG_DESCENT_EVALUATIONS), fits)
    return [fit.lens for fit in _best_apart(fits, tuning.PERTURBERS_KEPT)]
