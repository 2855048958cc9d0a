"""Fits a `SimpleFit` to samples of the sky, along with the galaxy's light, and judges whether it shows lensing."""

import math
from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares, nnls

from sublens.fitting._simple_source import HOST_PARAMETERS, Mapping, SimpleFit, images_of, mapping_of
from sublens.fitting._sky_samples import SkySamples

_STEP = 2e-4
# The significance, in σ, at which a counter-image earns half its credit.
_HALF_SEEN = 3.0
# In χ²: nine in ten draws of a host and one clump from their priors cost less.
_USUAL_PENALTY = 15.0
# Of a neighbour's Gaussians, over its distance from the host.
_HALO_SIZES = (0.1, 0.22, 0.45)
# Each parameter's limits and its scale. A larger clump is lensed into a smooth glow, which would pass for the galaxy.
_CLUMP = [(-2, 2, 0.1), (-2, 2, 0.1), (math.log(0.004), math.log(0.22), 1), (-1.5, 1.5, 0.5), (-1.5, 1.5, 0.5)]
_PERTURBER = [(math.log(0.002), math.log(0.2), 1), (-2.5, 2.5, 0.2), (-2.5, 2.5, 0.2)]


def _mapping(samples: SkySamples, fit: SimpleFit) -> Mapping:
    return mapping_of(fit.lens, samples.positions, samples.blur)


def _solve(samples: SkySamples, fit: SimpleFit, design: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The Gaussians' amplitudes, none negative, and the residuals. `design` holds their projected images."""
    gram = design @ design.T
    root = np.linalg.cholesky(gram + np.diag(1e-6 * gram.diagonal() + 1e-9 * gram.max() + 1e-100))
    amplitudes = nnls(root.T, np.linalg.solve(root, design @ samples.excess), maxiter=200)[0]
    return amplitudes, np.concatenate([samples.excess - amplitudes @ design, fit.penalties()])


def _solve_for(samples: SkySamples, fit: SimpleFit) -> tuple[np.ndarray, np.ndarray]:
    return _solve(samples, fit, samples.projected(images_of(fit.clumps, _mapping(samples, fit), samples.blur)))


def _changes(samples: SkySamples, fit: SimpleFit, moved: list[SimpleFit]) -> np.ndarray:
    """What each adds to the residuals. They differ from `fit` in one parameter each, in the parameters' order."""
    count = fit.perturber.size + HOST_PARAMETERS
    lenses, of_clumps = [fit, *moved[:count]], moved[count:]
    mappings = [_mapping(samples, each) for each in lenses]
    images = [images_of(each.clumps, mapping, samples.blur) for each, mapping in zip(lenses, mappings, strict=True)]
    # A clump's parameters move no ray, and no other clump.
    changed = np.arange(len(of_clumps)) // len(_CLUMP)
    clumps = np.array([each.clumps[index] for each, index in zip(of_clumps, changed, strict=True)])
    # Projecting them all at once costs little more than projecting one.
    projected = samples.projected(np.vstack([*images, images_of(clumps, mappings[0], samples.blur)]))
    gaussians = len(images[0])
    designs = np.split(projected[: len(lenses) * gaussians], len(lenses))
    for index, rows in zip(changed, np.split(projected[len(lenses) * gaussians :], len(clumps)), strict=True):
        designs.append(designs[0].copy())
        designs[-1][index * len(rows) : (index + 1) * len(rows)] = rows
    here, *there = (_solve(samples, each, design)[1] for each, design in zip([fit, *moved], designs, strict=True))
    return np.array(there) - here


def _gain_beside(
    samples: SkySamples, image: np.ndarray, other: np.ndarray, excess: np.ndarray, centre: complex
) -> float:
    """The fall in χ² from `image`, if the `other` were a galaxy instead.

    Such a galaxy has a halo. Left out, it would tilt the sky, and so leave light just where a counter-image belongs.
    """
    place = samples.positions[other.argmax()]
    distances = abs(samples.positions - place) / (abs(place - centre) + 1e-9)
    own, *rest = samples.projected(
        np.array([image, other, *(np.exp(-0.5 * (distances / size) ** 2) for size in _HALO_SIZES)])
    )
    basis, _ = np.linalg.qr(np.transpose(rest))
    own = own - basis @ (own @ basis)
    # An image earns less for being fainter than the lens predicts, and nothing more for being brighter.
    seen, predicted = float(own @ excess), float(own @ own)
    return max(min(seen, 2 * seen - predicted), 0)


def _counter_gain(
    samples: SkySamples, model: np.ndarray, excess: np.ndarray, centre: complex, source: complex
) -> float:
    """That of whichever side of the host is seen least well.

    The sides face the source, and then the light that is seen, since one arc may straddle the first pair.
    """
    offsets, gains = samples.positions - centre, []
    seen = np.sum(model / samples.errors * excess[: model.size].clip(0) * np.sign(offsets))
    for towards in (source - centre, seen):
        is_near = (offsets * np.conjugate(towards)).real >= 0
        near, far = model * is_near, model * ~is_near
        gains += [_gain_beside(samples, far, near, excess, centre), _gain_beside(samples, near, far, excess, centre)]
    return min(gains)


def _judged(samples: SkySamples, fit: SimpleFit, mapping: Mapping) -> SimpleFit:
    """With what each clump says of lensing. Any host can fit one patch of light, by hiding its other images."""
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
    strain = max(float(np.sum(fit.penalties() ** 2)) - _USUAL_PENALTY, 0)
    earned = counter_gains * max(1 - strain / (counter_gains.sum() + 1e-300), 0)
    credits = in_frame * earned / (earned + _HALF_SEEN**2)
    credit = float(np.average(credits, weights=gains + 1e-300))
    around = left[: offsets.size][abs(offsets) < 2 * host.b]
    explained = gains.sum() / (gains.sum() + max(around @ around - around.size, 0) + 1e-300)
    return replace(
        fit, counter_image=math.sqrt(counter_gains.sum()), multiply_imaged=credit, credits=credits, explained=explained
    )


def fit_simple_source(samples: SkySamples, start: SimpleFit, evaluations: int) -> SimpleFit:
    """The optimum that lies downhill from `start`."""
    prior, first = start.prior, start.perturber.size

    def fit_at(point: np.ndarray) -> SimpleFit:
        return SimpleFit(prior, point[first:].copy(), perturber=point[:first])

    def residuals(point: np.ndarray) -> np.ndarray:
        return _solve_for(samples, fit_at(point))[1]

    def jacobian(point: np.ndarray) -> np.ndarray:
        moved = [fit_at(point + step) for step in _STEP * np.eye(point.size)]
        return _changes(samples, fit_at(point), moved).T / _STEP

    host = [(*np.log(prior.hints.radii), 0.1), *[(-1, 1, 0.1)] * (HOST_PARAMETERS - 1)]
    low, high, scales = np.transpose([*_PERTURBER[:first], *host, *_CLUMP * len(start.clumps)])
    point = np.append(start.perturber, start.vector).clip(low + 1e-6, high - 1e-6)
    found = least_squares(residuals, point, jacobian, (low, high), x_scale=scales, ftol=2e-4, max_nfev=evaluations)
    amplitudes, _ = _solve_for(samples, fit := fit_at(found.x))
    fit = replace(fit, amplitudes=amplitudes, gain=float(samples.excess @ samples.excess - 2 * found.cost))
    return _judged(samples, fit, _mapping(samples, fit))
