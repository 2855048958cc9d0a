"""The global search for the host: a matched filter over many trial hosts, then descents from the best."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from sublens._util.parallel import SERIAL, Workers
from sublens.fitting.first_model import _tuning as tuning
from sublens.fitting.first_model._simple_descent import fit_simple_source
from sublens.fitting.first_model._simple_source import HOST_PARAMETERS, HostPrior, SimpleFit
from sublens.fitting.first_model._sky_samples import SkySamples
from sublens.fitting.first_model._thinning import best_of_each_kind
from sublens.inversion._rays import RayTracer


def _best_sources(samples: SkySamples, fit: SimpleFit, excess: np.ndarray) -> list[tuple[float, complex]]:
    """Returns the matched filter's highest signal-to-noise ratio and its source, by two measures.

    The first measure sums all the source's images, and the second only those on the host's fainter side.
    """
    bins, reach = tuning.SOURCE_HISTOGRAM_BINS, tuning.SOURCE_HISTOGRAM_REACH
    host, side = fit.lens.host, 2 * reach / bins
    near = abs(samples.positions - host.centre) < tuning.FURTHEST_IMAGE * host.b
    positions, weights = samples.positions[near], 1 / samples.errors[near]
    middle = host.centre + fit.prior.drift
    traced = (RayTracer(fit.lens)(positions) - middle) / host.b
    column, row = (np.floor((part + reach) / side).astype(int) for part in (traced.real, traced.imag))
    inside = (np.minimum(column, row) >= 0) & (np.maximum(column, row) < bins)
    far_side = (traced * (positions - host.centre).conjugate()).real < 0
    cell = ((far_side * bins + row) * bins + column)[inside]
    steps = (np.arange(bins) + 0.5) * side - reach
    size = math.hypot(tuning.MATCHED_FILTER_SIZE, 0.7 * math.sqrt(samples.blur.min()) / host.b)
    smoothing = np.exp(-0.5 * ((steps - steps[:, None]) / size) ** 2).clip(1e-8)

    def filtered(amounts: np.ndarray, kernel: np.ndarray) -> np.ndarray:
        histograms = np.bincount(cell, amounts[inside], 2 * bins**2).reshape(2, bins, -1)
        return kernel @ histograms @ kernel

    signal, variance = filtered(excess[: near.size][near] * weights, smoothing), filtered(weights**2, smoothing**2)
    variance += 1e-6 * variance.max() + 1e-300
    places = steps + 1j * steps[:, None]
    whole = np.where(abs(places) < tuning.FURTHEST_SOURCE, signal.sum(axis=0) / np.sqrt(variance.sum(axis=0)), -np.inf)
    weaker = np.minimum(whole, (signal / np.sqrt(variance)).min(axis=0))
    return [(float(ratio.max()), middle + host.b * places.flat[ratio.argmax()]) for ratio in (whole, weaker)]


def _trial_host(prior: HostPrior, b: float, random: np.random.Generator, spread: float) -> SimpleFit:
    expected = prior.ellipticity(b)
    scatter = np.repeat([prior.centre_scatter / 2, prior.ellipticity_scatter, prior.shear_scatter], 2)
    shape = random.normal([0, 0, expected.real, expected.imag, 0, 0], 0.8 * spread * scatter)
    return SimpleFit(prior, np.append(math.log(b), shape))


def best_starts(samples: SkySamples, trials: list[SimpleFit]) -> list[SimpleFit]:
    """Returns the trial host and source that match the data best, by each of the filter's two measures."""
    found, starts = [_best_sources(samples, trial, samples.excess) for trial in trials], []
    for by_one_measure in zip(*found, strict=True):
        best = int(np.argmax([ratio for ratio, _ in by_one_measure]))
        starts.append(trials[best].with_clump(by_one_measure[best][1]))
    return starts


def _starts_from_images(prior: HostPrior, random: np.random.Generator) -> list[SimpleFit]:
    """Draws starts from the user's image positions, which lie on average an Einstein radius from the centre."""
    images = np.array(prior.hints.images)
    b = float(np.clip(abs(images - prior.centre).mean(), *prior.hints.radii))
    trials = [_trial_host(prior, b, random, spread=k > 0) for k in range(6)]
    return [trial.with_clump(RayTracer(trial.lens)(images).mean()) for trial in trials]


def starts_about_a_galaxy(samples: SkySamples, prior: HostPrior, seed: int) -> list[SimpleFit]:
    """Draws trial hosts at the galaxy's centre, and returns the best in each range of Einstein radii."""
    random, starts, (low, high) = np.random.default_rng(seed), [], prior.hints.radii
    if prior.hints.images:
        return _starts_from_images(prior, random)
    radii = np.geomspace(low, high, 2 + int(math.log(high / low) / tuning.LN_RADIUS_STEP))
    for some in np.array_split(radii, math.ceil(radii.size / tuning.RADII_PER_RANGE)):
        starts += best_starts(
            samples,
            [_trial_host(prior, b, random, spread=k > 0) for b in some for k in range(tuning.HOSTS_PER_RADIUS)],
        )
    return starts


def _ring_through(points: np.ndarray, random: np.random.Generator) -> tuple[complex, float]:
    """Returns a host's centre and radius, taking the points for three on a ring or for a double's two images."""
    first, second, third = points
    if random.random() < 0.5 and (turn := ((third - first) / (second - first + 1e-12))).imag:
        centre = first + (second - first) * (turn - abs(turn) ** 2) / (2j * turn.imag)
        return centre, abs(first - centre)
    return first + random.uniform(0.15, 0.85) * (second - first), abs(second - first) / 2


def starts_without_a_galaxy(samples: SkySamples, prior: HostPrior, guesses: int, seed: int) -> list[SimpleFit]:
    """With no light to mark the host's centre, trial hosts are laid through bright samples drawn at random."""
    random, hints, starts = np.random.default_rng(seed), prior.hints, []
    if hints.centre is not None:
        return starts_about_a_galaxy(samples, replace(prior, centre=hints.centre, centre_scatter=0.1), seed)
    if hints.images:
        return _starts_from_images(replace(prior, centre=complex(np.mean(hints.images))), random)
    weights = (samples.excess[: samples.positions.size] - 2).clip(0) ** 2 + 1e-12
    for _ in range(tuning.GROUPS_PER_GUESS * guesses):
        drawn = random.choice(samples.positions, (4 * tuning.HOSTS_PER_GROUP, 3), p=weights / weights.sum())
        # A faint counter-image would seldom be drawn beside a long arc, unless distant points are favoured.
        reach = abs(samples.positions - drawn[0, 0]) ** 4 * weights + 1e-300
        drawn[::2, 0], drawn[::2, 1] = (
            drawn[0, 0],
            random.choice(samples.positions, len(drawn[::2]), p=reach / reach.sum()),
        )
        rings = [
            ring for points in drawn if hints.radii[0] < (ring := _ring_through(points, random))[1] < hints.radii[1]
        ]
        trials = [
            _trial_host(replace(prior, centre=centre), b, random, spread=0.3)
            for centre, b in rings[: tuning.HOSTS_PER_GROUP]
        ]
        starts += best_starts(samples, trials)
    return starts


def are_alike(one: SimpleFit, other: SimpleFit) -> bool:
    apart = tuning.DISTINCT_HOSTS * one.lens.host.b
    return bool(
        abs(other.lens.host.b - one.lens.host.b) <= apart
        and abs(other.sources[0] - one.sources[0]) <= 3 * apart
        and abs(other.vector[3:7] - one.vector[3:7]).max() <= tuning.DISTINCT_HOSTS
    )


def _distinct(fits: list[SimpleFit]) -> list[SimpleFit]:
    return best_of_each_kind(sorted(fits, key=lambda fit: -fit.score), are_alike)


def _starts_near(samples: SkySamples, fit: SimpleFit, seed: int) -> list[SimpleFit]:
    """Draws starts with radii near this fit's, since a clumpy ring has many optima that pair its knots differently."""
    if fit.prior.hints.images:
        return []
    random, starts = np.random.default_rng([seed, 1]), []
    for factor in tuning.NEARBY_RADIUS_FACTORS:
        b = float(np.clip(factor * fit.lens.host.b, *fit.prior.hints.radii))
        trials = [_trial_host(fit.prior, b, random, spread=0.7).vector for _ in range(3 * tuning.HOSTS_PER_RADIUS)]
        for vector in trials:
            vector[1:3] = fit.vector[1:3] + random.normal(0, 0.02, 2)
        starts += best_starts(samples, [SimpleFit(fit.prior, vector) for vector in trials])
    return starts


def with_another_clump(samples: SkySamples, fit: SimpleFit) -> SimpleFit:
    """Adds a clump to the source, or returns the fit unchanged if no clump is worth its parameters."""
    left = samples.left_by(fit.brightness(samples.positions, samples.blur))
    (_, anywhere), (_, on_both_sides) = _best_sources(samples, fit, left)
    size = min(tuning.MATCHED_FILTER_SIZE, fit.clumps[:, 2].min() / fit.lens.host.b)
    starts = [fit.split(), *(fit.with_clump(source, size) for source in dict.fromkeys([anywhere, on_both_sides]))]
    tries = [fit_simple_source(samples, start, evaluations=tuning.SHORT_DESCENT_EVALUATIONS) for start in starts]
    return max([fit, *tries], key=lambda each: each.score)


def _narrowed(fit: SimpleFit, gain: float) -> SimpleFit:
    """Where the arcs are bright, χ² differs between hosts by what a few Gaussians cannot fit, and drowns the priors."""
    narrowing = math.sqrt(1 + max(gain, 0) / tuning.PRIOR_NARROWING_GAIN)
    return SimpleFit(replace(fit.prior, prior_narrowing=narrowing), fit.vector)


def _grown(samples: SkySamples, fit: SimpleFit) -> SimpleFit:
    """Descends to the end, and does so again with each further clump that is worth its parameters."""
    fit = fit_simple_source(samples, fit, evaluations=2 * tuning.LONG_DESCENT_EVALUATIONS, tolerance=1e-6)
    if len(fit.clumps) > len(tuning.FITS_GIVEN_A_CLUMP) or (richer := with_another_clump(samples, fit)) is fit:
        return fit
    return _grown(samples, richer)


def converged(samples: SkySamples, fit: SimpleFit) -> SimpleFit:
    """Fits a source afresh behind this fit's host, by steps of which none is random.

    The search stops its descents early, with whichever clumps its draws have led to. This fit forgets them.
    """
    start = _narrowed(fit, fit.gain)
    bare = replace(start, vector=start.vector[:HOST_PARAMETERS])
    _, (_, on_both_sides) = _best_sources(samples, bare, samples.excess)
    fresh = _grown(samples, bare.with_clump(on_both_sides))
    is_the_same_lens = abs(fresh.lens.host.b / fit.lens.host.b - 1) < 2 * tuning.DISTINCT_HOSTS
    return fresh if is_the_same_lens and fresh.score > fit.score / 2 else _grown(samples, start)


def search_globally(
    samples: SkySamples, starts: list[SimpleFit], seed: int, workers: Workers = SERIAL
) -> list[SimpleFit]:
    """Returns distinct optima, best first. All starts descend a little; the better ones go further and gain clumps."""
    if not starts:
        return []
    brightest = max(fit_simple_source(samples, start, evaluations=1).gain for start in starts)
    starts = [_narrowed(start, brightest) for start in starts]

    def descended(trials: list[SimpleFit], evaluations: int) -> list[SimpleFit]:
        return workers.map(partial(fit_simple_source, samples, evaluations=evaluations), trials)

    fits = _distinct(descended(starts, tuning.FIRST_DESCENT_EVALUATIONS))
    fits = _distinct(descended(fits[: tuning.LONG_DESCENTS], tuning.LONG_DESCENT_EVALUATIONS))
    fits = _distinct(fits + descended(_starts_near(samples, fits[0], seed), tuning.SHORT_DESCENT_EVALUATIONS))
    for count in tuning.FITS_GIVEN_A_CLUMP:
        hopeful = [fit for fit in fits[:count] if fit.score >= tuning.FURTHER_CLUMP_SCORE_SHARE * fits[0].score]
        fits = _distinct(workers.map(partial(with_another_clump, samples), hopeful) + fits[len(hopeful) :])
    return fits
