"""Tries every way to pair an image's peaks, as the images of two knots in the source.

Hosts that draw the same ring can slide a knot along it, onto another's place. One smooth clump then fits better than
any knots do, a free source gives each image a knot of its own, and no descent leaves either. But for a given pairing,
the host that brings each knot's images together follows from linear least squares.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from sublens.fitting.first_model import _tuning as tuning
from sublens.fitting.first_model._simple_descent import fit_simple_source
from sublens.fitting.first_model._simple_source import HOST_PARAMETERS, SimpleFit, images_of, mapping_of
from sublens.fitting.first_model._sky_samples import SkySamples
from sublens.fitting.first_model._thinning import highest_apart
from sublens.inversion._rays import RayTracer


class Pairings:
    """Proposes starts near `fit`, each with a source of two knots."""

    def __init__(self, samples: SkySamples, fit: SimpleFit) -> None:
        self._samples, self._fit = samples, fit
        brightness = fit.brightness(samples.positions, samples.blur)
        on_arcs = brightness >= tuning.KNOT_ARC_EDGE * brightness.max()
        self._arcs = samples.positions[on_arcs]
        heights = samples.summed_nearby(samples.excess[: on_arcs.size] * samples.errors)[on_arcs]
        apart = tuning.KNOT_PEAK_SPACING * fit.lens.host.b
        self._peaks = np.array(highest_apart(self._arcs, heights, count=tuning.MOST_KNOT_PEAKS, apart=apart))
        self._host, self._landed = fit.vector[:HOST_PARAMETERS], RayTracer(fit.lens)(self._arcs)
        self._source_size = max(float(self._landed.std()), 0.01 * fit.lens.host.b)

    def _traced(self, positions: np.ndarray, host: np.ndarray, perturber: np.ndarray) -> np.ndarray:
        """Returns where these rays land, in units of the source's size."""
        return RayTracer(SimpleFit(self._fit.prior, host, perturber=perturber).lens)(positions) / self._source_size

    def _slopes(self, positions: np.ndarray) -> np.ndarray:
        """Returns the derivatives of `_traced`, with a row for each of the host's parameters."""
        steps = tuning.DIFFERENCE_STEP * np.eye(HOST_PARAMETERS + 1, HOST_PARAMETERS, k=-1)
        here, *moved = (self._traced(positions, self._host + step, self._fit.perturber) for step in steps)
        return (np.array(moved) - here) / tuning.DIFFERENCE_STEP

    @cached_property
    def _arcs_slopes(self) -> np.ndarray:
        """Returns the derivatives on the arcs less their mean, since the source may move as a whole."""
        slopes = self._slopes(self._arcs)
        return slopes - slopes.mean(axis=1, keepdims=True)

    @cached_property
    def _peaks_slopes(self) -> np.ndarray:
        return self._slopes(self._peaks)

    @cached_property
    def _from_own_knot(self) -> np.ndarray:
        """Returns, for each split of the peaks into two groups, the matrix that subtracts each group's mean."""
        count = self._peaks.size
        parts = np.arange(2 ** (count - 1))[:, None] >> np.arange(count) & 1
        together = parts[:, :, None] == parts[:, None, :]
        return np.eye(count) - together / together.sum(axis=2, keepdims=True)

    def _focusing_hosts(self, perturber: np.ndarray) -> Iterator[np.ndarray]:
        # Without this pull the ring would change its shape, or the whole source plane shrink to a point.
        weight = 1 / (tuning.PAIRING_RAY_SCATTER**2 * self._arcs.size)
        pull = (
            weight * (self._arcs_slopes @ self._arcs_slopes.conj().T).real
            + np.eye(HOST_PARAMETERS) / tuning.PAIRING_PARAMETER_SCATTER**2
        )
        # A new mass moves every ray. The host first takes back what it can of that.
        moved = self._traced(self._arcs, self._host, perturber) - self._landed / self._source_size
        host = self._host - np.linalg.solve(pull, weight * (self._arcs_slopes @ moved.conj()).real)

        misses = self._from_own_knot @ self._traced(self._peaks, host, perturber)
        slopes = self._peaks_slopes @ self._from_own_knot
        curvatures = (slopes @ self._peaks_slopes.conj().T).real
        gradients = np.einsum("kip,kp->ki", slopes, misses.conj()).real
        for allowed in tuning.KNOT_MISSES:
            steps = -np.linalg.solve(curvatures + allowed**2 * pull, gradients[..., None])[..., 0]
            costs = np.sum(abs(misses) ** 2, axis=1) + np.sum(gradients * steps, axis=1)
            yield from host + steps[np.argsort(costs)[: tuning.PAIRINGS_COMPARED]]

    def _with_best_knots(self, trial: SimpleFit) -> SimpleFit:
        """Puts knots at the two traced peaks that together lower χ² most. The result's `gain` is that fall."""
        samples, size = self._samples, tuning.KNOT_SIZE * self._source_size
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

    def best(self, perturbers: Iterable[np.ndarray], count: int) -> list[SimpleFit]:
        """Returns the `count` best pairings, trying each of `perturbers` in turn in place of the fit's own."""
        trials = [
            self._with_best_knots(SimpleFit(self._fit.prior, host, perturber=perturber))
            for perturber in perturbers
            for host in self._focusing_hosts(perturber)
        ]
        return sorted(trials, key=lambda trial: -trial.gain)[:count]


def paired_anew(samples: SkySamples, fit: SimpleFit) -> SimpleFit:
    """Returns the fit with the best pairing of its knots, which may be the one that it has."""
    starts = Pairings(samples, fit).best([fit.perturber], tuning.PAIRINGS_FITTED)
    return max(
        [fit, *(fit_simple_source(samples, start, evaluations=tuning.SHORT_DESCENT_EVALUATIONS) for start in starts)],
        key=lambda each: each.gain,
    )
