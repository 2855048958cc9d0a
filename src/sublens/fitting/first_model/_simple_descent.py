"""Fits a `SimpleFit` to samples of the sky, along with the galaxy's light, and judges whether it shows lensing."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.optimize import least_squares, nnls

from sublens.fitting.first_model import _tuning as tuning
from sublens.fitting.first_model._simple_source import HOST_PARAMETERS, Mapping, SimpleFit, images_of, mapping_of
from sublens.fitting.first_model._sky_samples import SkySamples


def _mapping(samples: SkySamples, fit: SimpleFit) -> Mapping:
    return mapping_of(fit.lens, samples.positions, samples.blur)


class _Solved:
    """One trial with its Gaussians' best amplitudes, none negative."""

    def __init__(self, samples: SkySamples, fit: SimpleFit) -> None:
        self._samples, self.fit, self.mapping = samples, fit, _mapping(samples, fit)
        self._images = images_of(fit.clumps, self.mapping, samples.blur)
        self._design = samples.projected(self._images)
        gram = self._design @ self._design.T
        self._gram = gram + np.diag(1e-6 * gram.diagonal() + 1e-9 * gram.max() + 1e-100)
        root = np.linalg.cholesky(self._gram)
        self.amplitudes = nnls(root.T, np.linalg.solve(root, self._design @ samples.excess), maxiter=200)[0]
        self._left, self._penalties = samples.excess - self.amplitudes @ self._design, fit.penalties()
        self.residuals = np.concatenate([self._left, self._penalties])

    def _changes_of_the_images(self, moved: list[SimpleFit]) -> Iterator[tuple[slice, np.ndarray]]:
        """Yields, for each moved fit, which Gaussians' images it changes, and by how much."""
        samples, count = self._samples, self.fit.perturber.size + HOST_PARAMETERS
        for each in moved[:count]:
            yield np.s_[:], images_of(each.clumps, _mapping(samples, each), samples.blur) - self._images
        # A clump's parameters move no ray, and no other clump.
        size = len(self._images) // len(self.fit.clumps)
        for place, each in enumerate(moved[count:]):
            own = np.s_[(clump := place // len(tuning.CLUMP_LIMITS)) * size : (clump + 1) * size]
            yield own, images_of(each.clumps[clump : clump + 1], self.mapping, samples.blur) - self._images[own]

    def changes(self, moved: list[SimpleFit]) -> np.ndarray:
        """Returns what each fit adds to the residuals. Each has one parameter moved, in the parameters' order.

        The amplitudes follow to first order (Golub & Pereyra 1973), so only their sum has to be projected.
        """
        samples, is_lit = self._samples, self.amplitudes > 0
        amplitudes = self.amplitudes.astype(np.float32)
        weighted = (self._left[: samples.errors.size] / samples.errors).astype(np.float32)
        skies, pulls = np.empty((len(moved), weighted.size), np.float32), np.zeros((len(moved), amplitudes.size))
        for row, (which, change) in enumerate(self._changes_of_the_images(moved)):
            skies[row], pulls[row, which] = amplitudes[which] @ change, change @ weighted
        skies, design = samples.projected(skies), self._design[is_lit]
        followed = np.linalg.solve(self._gram[np.ix_(is_lit, is_lit)], pulls.T[is_lit] - design @ skies.T)
        return np.hstack([-skies - followed.T @ design, [each.penalties() - self._penalties for each in moved]])


def _gain_beside(
    samples: SkySamples, image: np.ndarray, other: np.ndarray, excess: np.ndarray, centre: complex
) -> float:
    """Returns the fall in χ² that `image` would give if the `other` image were a galaxy instead.

    Such a galaxy has a halo. Left out, it would tilt the sky, and so leave light just where a counter-image belongs.
    """
    place = samples.positions[other.argmax()]
    distances = abs(samples.positions - place) / (abs(place - centre) + 1e-9)
    own, *rest = samples.projected(
        np.array([image, other, *(np.exp(-0.5 * (distances / size) ** 2) for size in tuning.NEIGHBOUR_HALO_SIZES)])
    )
    basis, _ = np.linalg.qr(np.transpose(rest))
    own = own - basis @ (own @ basis)
    # An image earns less for being fainter than the lens predicts, and nothing more for being brighter.
    seen, predicted = float(own @ excess), float(own @ own)
    return max(min(seen, 2 * seen - predicted), 0)


def _counter_gain(
    samples: SkySamples, model: np.ndarray, excess: np.ndarray, centre: complex, source: complex
) -> float:
    """Returns the fall in χ² from the images on whichever side of the host is seen least well.

    The sides face the source, and then the light that is seen, since one arc may straddle the first pair.
    """
    offsets, gains = samples.positions - centre, []
    seen = np.sum(model / samples.errors * excess[: model.size].clip(0) * np.sign(offsets))
    for towards in (source - centre, seen):
        is_near = (offsets * np.conjugate(towards)).real >= 0
        near, far = model * is_near, model * ~is_near
        gains += [_gain_beside(samples, far, near, excess, centre), _gain_beside(samples, near, far, excess, centre)]
    return min(gains)


def _with_lensing_measures(samples: SkySamples, fit: SimpleFit, mapping: Mapping) -> SimpleFit:
    """Measures how surely each clump is multiply imaged. Any host can fit one patch, by hiding its other images."""
    host, offsets = fit.lens.host, samples.positions - fit.lens.host.centre
    gaussians = fit.amplitudes[:, None] * images_of(fit.clumps, mapping, samples.blur)
    models = gaussians.reshape(len(fit.clumps), -1, offsets.size).sum(axis=1)
    projected = samples.projected(models)
    left = samples.excess - projected.sum(axis=0)
    gains, counter_gains, in_frame = np.zeros((3, len(models)))
    for k, (model, own, source, size) in enumerate(zip(models, projected, fit.sources, fit.clumps[:, 2], strict=True)):
        gains[k] = (own @ (left + own)) ** 2 / (own @ own + 1e-300)
        counter_gains[k] = _counter_gain(samples, model, left + own, host.centre, source - fit.prior.drift)
        # The brightest image lies outside the ring. A host that puts it off the frame has escaped its hardest test.
        miss = np.min(abs(mapping[0] - source)[abs(offsets) > 0.9 * host.b], initial=host.b)
        in_frame[k] = math.exp(-0.5 * miss**2 / (size**2 + (0.06 * host.b) ** 2))
    # Unrelated light can be made a counter-image by straining the priors, so that is paid for out of its gain.
    strain = max(float(np.sum(fit.penalties() ** 2)) - tuning.USUAL_PRIOR_PENALTY, 0)
    earned = counter_gains * max(1 - strain / (counter_gains.sum() + 1e-300), 0)
    credits = in_frame * earned / (earned + tuning.COUNTER_IMAGE_HALF_CREDIT**2)
    credit = float(np.average(credits, weights=gains + 1e-300))
    around = left[: offsets.size][abs(offsets) < 2 * host.b]
    explained = gains.sum() / (gains.sum() + max(around @ around - around.size, 0) + 1e-300)
    return replace(
        fit, counter_image=math.sqrt(counter_gains.sum()), multiply_imaged=credit, credits=credits, explained=explained
    )


def fit_simple_source(samples: SkySamples, start: SimpleFit, evaluations: int, tolerance: float = 2e-4) -> SimpleFit:
    """Descends from `start` for up to this many evaluations, or until χ² falls by less than the share `tolerance`."""
    prior, first = start.prior, start.perturber.size

    def fit_at(point: np.ndarray) -> SimpleFit:
        return SimpleFit(prior, point[first:].copy(), perturber=point[:first])

    @lru_cache(maxsize=2)
    def solved_at(*point: float) -> _Solved:
        return _Solved(samples, fit_at(np.array(point)))

    def residuals(point: np.ndarray) -> np.ndarray:
        return solved_at(*point).residuals

    def jacobian(point: np.ndarray) -> np.ndarray:
        moved = [fit_at(point + step) for step in tuning.DIFFERENCE_STEP * np.eye(point.size)]
        return solved_at(*point).changes(moved).T / tuning.DIFFERENCE_STEP

    host = [(*np.log(prior.hints.radii), 0.1), *[(-1, 1, 0.1)] * (HOST_PARAMETERS - 1)]
    low, high, scales = np.transpose(
        [*tuning.PERTURBER_LIMITS[:first], *host, *tuning.CLUMP_LIMITS * len(start.clumps)]
    )
    point = np.append(start.perturber, start.vector).clip(low + 1e-6, high - 1e-6)
    found = least_squares(residuals, point, jacobian, (low, high), x_scale=scales, ftol=tolerance, max_nfev=evaluations)
    best, gain = solved_at(*found.x), float(samples.excess @ samples.excess - 2 * found.cost)
    return _with_lensing_measures(samples, replace(best.fit, amplitudes=best.amplitudes, gain=gain), best.mapping)
