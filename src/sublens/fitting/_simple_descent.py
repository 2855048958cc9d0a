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
# In Einstein radii. A larger clump is lensed into a smooth glow, which would pass for the galaxy.
_SMALLEST_CLUMP, _LARGEST_CLUMP = 0.004, 0.22


def _solve(samples: SkySamples, fit: SimpleFit, mapping: Mapping) -> tuple[np.ndarray, np.ndarray]:
    """The Gaussians' amplitudes, none negative, and the residuals."""
    design = samples.projected(images_of(fit.clumps, mapping, samples.blur))
    gram = design @ design.T
    root = np.linalg.cholesky(gram + np.diag(1e-6 * gram.diagonal() + 1e-9 * gram.max() + 1e-100))
    amplitudes = nnls(root.T, np.linalg.solve(root, design @ samples.excess), maxiter=200)[0]
    return amplitudes, np.concatenate([samples.excess - amplitudes @ design, fit.penalties()])


def _judged(samples: SkySamples, fit: SimpleFit, mapping: Mapping) -> SimpleFit:
    """With what each clump says of lensing. Any host can fit one patch of light, by hiding its other images."""
    host, offsets = fit.lens.host, samples.positions - fit.lens.host.centre
    gaussians = fit.amplitudes[:, None] * images_of(fit.clumps, mapping, samples.blur)
    models = gaussians.reshape(len(fit.clumps), -1, offsets.size).sum(axis=1)
    projected = samples.projected(models)
    left = samples.excess - projected.sum(axis=0)
    gains, counter_gains, credits = np.zeros((3, len(models)))
    for k, (model, own, source, size) in enumerate(zip(models, projected, fit.sources, fit.clumps[:, 2], strict=True)):
        towards = np.sum((model / samples.errors) ** 2 * np.exp(1j * np.angle(offsets)))
        (near_side,) = samples.projected((model * ((offsets * towards.conjugate()).real > 0))[None])
        gains[k], alone = ((part @ (left + own)) ** 2 / (part @ part + 1e-300) for part in (own, near_side))
        counter_gains[k] = max(gains[k] - alone, 0)
        # The brightest image lies outside the ring. A host that puts it off the frame has escaped its hardest test.
        miss = np.min(abs(mapping[0] - source)[abs(offsets) > 0.9 * host.b], initial=host.b)
        in_frame = math.exp(-0.5 * miss**2 / (size**2 + (0.06 * host.b) ** 2))
        credits[k] = in_frame * counter_gains[k] / (counter_gains[k] + _HALF_SEEN**2)
    credit = float(np.average(credits, weights=gains + 1e-300))
    around = left[: offsets.size][abs(offsets) < 2 * host.b]
    explained = gains.sum() / (gains.sum() + max(around @ around - around.size, 0) + 1e-300)
    return replace(
        fit, counter_image=math.sqrt(counter_gains.sum()), multiply_imaged=credit, credits=credits, explained=explained
    )


def fit_simple_source(samples: SkySamples, start: SimpleFit, evaluations: int) -> SimpleFit:
    """The optimum that lies downhill from `start`."""
    prior = start.prior

    def residuals(vector: np.ndarray, mapping: Mapping | None = None) -> np.ndarray:
        fit = SimpleFit(prior, vector)
        return _solve(samples, fit, mapping or mapping_of(fit.lens, samples.positions, samples.blur))[1]

    def jacobian(vector: np.ndarray) -> np.ndarray:
        mapping = mapping_of(SimpleFit(prior, vector).lens, samples.positions, samples.blur)
        here = residuals(vector, mapping)
        moved = [
            residuals(vector + step, mapping if index >= HOST_PARAMETERS else None)
            for index, step in enumerate(_STEP * np.eye(vector.size))
        ]
        return (np.array(moved) - here).T / _STEP

    count = len(start.clumps)
    low = np.array(
        [math.log(prior.hints.radii[0]), *[-1.0] * 6, *[-2, -2, math.log(_SMALLEST_CLUMP), -1.5, -1.5] * count]
    )
    high = np.array([math.log(prior.hints.radii[1]), *[1.0] * 6, *[2, 2, math.log(_LARGEST_CLUMP), 1.5, 1.5] * count])
    scales = np.array([0.1] * 7 + [0.1, 0.1, 1, 0.5, 0.5] * count)
    found = least_squares(
        residuals,
        start.vector.clip(low + 1e-6, high - 1e-6),
        jacobian,
        (low, high),
        x_scale=scales,
        ftol=2e-4,
        max_nfev=evaluations,
    )
    fit = SimpleFit(prior, found.x)
    mapping = mapping_of(fit.lens, samples.positions, samples.blur)
    amplitudes, _ = _solve(samples, fit, mapping)
    fit = replace(fit, amplitudes=amplitudes, gain=float(samples.excess @ samples.excess - 2 * found.cost))
    return _judged(samples, fit, mapping)
