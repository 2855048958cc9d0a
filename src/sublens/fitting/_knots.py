"""Tries other ways to pair the knots of an arc with those of its counter-image.

Hosts that draw the same ring can slide a knot along it, onto another's place. One smooth clump then fits better than
any knots do, and no descent leaves it. So the host is shaken, by as much as moves the rays across the source.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from sublens.fitting._simple_source import HOST_PARAMETERS, SimpleFit, images_of, mapping_of
from sublens.fitting._sky_samples import SkySamples
from sublens.fitting._thinning import highest_apart
from sublens.inversion._rays import RayTracer

_STEP = 1e-4
# Of the model's peak: where its arcs end.
_FAINTEST = 0.15
# How many of the image's peaks may be knots, and how far apart they lie in Einstein radii.
_PEAKS, _PEAK_SPACING = 8, 0.1
# A knot's size over the whole source's.
_KNOT_SIZE = 0.25
# The σ of any host parameter that the arcs leave free, and the range of the factor on each whole shake.
_WIDEST_SHAKE, _BOLDNESS = 0.08, (0.3, 1.5)


class Pairings:
    """Starts near `fit`, each with a source of two knots."""

    def __init__(self, samples: SkySamples, fit: SimpleFit) -> None:
        self._samples, self._fit = samples, fit
        brightness = fit.brightness(samples.positions, samples.blur)
        on_arcs = brightness >= _FAINTEST * brightness.max()
        self._arcs = samples.positions[on_arcs]
        heights = samples.summed_nearby(samples.excess[: on_arcs.size] * samples.errors)[on_arcs]
        self._peaks = np.array(highest_apart(self._arcs, heights, count=_PEAKS, apart=_PEAK_SPACING * fit.lens.host.b))
        self._host, self._landed = fit.vector[:HOST_PARAMETERS], RayTracer(fit.lens)(self._arcs)
        self._source_size = max(float(self._landed.std()), 0.01 * fit.lens.host.b)

    def _moved_by(self, host: np.ndarray, perturber: np.ndarray) -> np.ndarray:
        """How far the arcs' rays move across the source, scaled so that each parameter may add 1 to its square."""
        moved = RayTracer(SimpleFit(self._fit.prior, host, perturber=perturber).lens)(self._arcs) - self._landed
        return (moved - moved.mean()).view(float) * np.sqrt(HOST_PARAMETERS / moved.size) / self._source_size

    @cached_property
    def _response(self) -> tuple[np.ndarray, np.ndarray]:
        """The derivatives of `_moved_by`, and the covariance of the shakes."""
        steps = _STEP * np.eye(HOST_PARAMETERS)
        slopes = np.array([self._moved_by(self._host + step, self._fit.perturber) for step in steps]) / _STEP
        return slopes, np.linalg.inv(slopes @ slopes.T + np.eye(HOST_PARAMETERS) / _WIDEST_SHAKE**2)

    def _with_best_knots(self, trial: SimpleFit) -> SimpleFit:
        """At the two of the traced peaks that lower χ² most together. Its `gain` is that fall."""
        samples, size = self._samples, _KNOT_SIZE * self._source_size
        sources, clumps = RayTracer(trial.lens)(self._peaks), np.zeros((self._peaks.size, 5))
        clumps[:, 0], clumps[:, 1], clumps[:, 2] = sources.real, sources.imag, size
        gaussians = images_of(clumps, mapping_of(trial.lens, samples.positions, samples.blur), samples.blur)
        design = samples.projected(gaussians.reshape(len(clumps), -1, samples.positions.size)[:, 1])
        gram, seen = design @ design.T, design @ samples.excess
        power = gram.diagonal() + 1e-300
        # Rows are the first knot, and columns the second, which is fitted to what the first leaves.
        amplitudes = (seen.clip(0) / power)[:, None]
        second = (seen - gram * amplitudes).clip(0) ** 2 / (1.001 * power - gram**2 / power[:, None])
        gains = amplitudes * seen[:, None] + second
        for index in np.unravel_index(gains.argmax(), gains.shape):
            trial = trial.with_clump(complex(sources[index]), size / trial.lens.host.b)
        return replace(trial, gain=float(gains.max()))

    def best(self, perturbers: list[np.ndarray], count: int, random: np.random.Generator) -> list[SimpleFit]:
        """The best of one shake for each of `perturbers`, which takes the place of the fit's own."""
        slopes, covariance = self._response
        shakes = random.multivariate_normal(np.zeros(HOST_PARAMETERS), covariance, len(perturbers), method="cholesky")
        trials = []
        for perturber, shake in zip(perturbers, shakes, strict=True):
            # A new mass moves every ray. The host first takes back what it can of that.
            host = self._host - covariance @ slopes @ self._moved_by(self._host, perturber)
            host += random.uniform(*_BOLDNESS) * shake
            trials.append(self._with_best_knots(SimpleFit(self._fit.prior, host, perturber=perturber)))
        return sorted(trials, key=lambda trial: -trial.gain)[:count]
