"""Seeks the ring of a second source, at another distance, beside the arcs of the first model.

To the simple source another distance is only the same host with another Einstein radius. So the two rings are fitted
in turn, each with the other's Gaussians among the light that is projected out.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sublens.fitting.first_model import _tuning as tuning
from sublens.fitting.first_model._global_search import best_starts, converged, with_another_clump
from sublens.fitting.first_model._model import FirstModel
from sublens.fitting.first_model._simple_descent import fit_simple_source
from sublens.fitting.first_model._simple_source import HOST_PARAMETERS, SimpleFit, images_of, mapping_of
from sublens.fitting.first_model._sky_samples import SkySamples
from sublens.fitting.first_model._thinning import best_of_each_kind


def _beside(samples: SkySamples, fit: SimpleFit, clumps: np.ndarray) -> SkySamples:
    gaussians = images_of(clumps, mapping_of(fit.lens, samples.positions, samples.blur), samples.blur)
    return replace(
        samples,
        foreground=np.vstack([samples.foreground, gaussians]),
        foreground_priors=np.append(samples.foreground_priors, np.full(len(gaussians), np.inf)),
    )


def _scaled(fit: SimpleFit, ratio: float, ratios: tuple[float, float]) -> SimpleFit:
    """Returns the fit's host as a source with this distance ratio sees it. It may stray only a little from that."""
    host, (_, ellipticity, shear) = fit.lens.host, fit.vector[1:HOST_PARAMETERS].view(complex)
    prior = replace(
        fit.prior,
        centre=complex(host.centre),
        centre_scatter=tuning.SECOND_RING_SCATTER,
        ellipticity=lambda _: complex(ellipticity),
        ellipticity_scatter=tuning.SECOND_RING_SCATTER,
        shear=ratio * complex(shear),
        shear_scatter=tuning.SECOND_RING_SCATTER,
        hints=replace(fit.prior.hints, radii=(ratios[0] * host.b, ratios[1] * host.b), images=()),
        prior_narrowing=1.0,
    )
    return SimpleFit(prior, np.append(math.log(ratio * host.b), np.array([0, ellipticity, prior.shear]).view(float)))


class Rings(NamedTuple):
    first: SimpleFit
    second: SimpleFit
    gain: float
    """The two together lower χ² by this much."""


def _rings_from(whole: SkySamples, first: SimpleFit, ratios: tuple[float, float]) -> Rings | None:
    # A clump that lies far from the first one may be drawing the outer side of the second ring.
    is_near = abs(first.sources - first.sources[0]) < tuning.ONE_SOURCE_REACH * first.lens.host.b
    samples = _beside(whole, first, first.clumps[is_near])
    each = np.geomspace(*ratios, 2 + int(math.log(ratios[1] / ratios[0]) / tuning.LN_RADIUS_STEP))
    starts = [
        best_starts(samples, [_scaled(first, ratio, ratios) for ratio in some])[1]
        for some in np.array_split(each, math.ceil(each.size / tuning.RADII_PER_RANGE))
    ]
    fits = [fit_simple_source(samples, start, tuning.SHORT_DESCENT_EVALUATIONS) for start in starts]
    second = max(fits, key=lambda fit: fit.counter_image)
    if second.counter_image < 0.7 * tuning.SECOND_RING_SIGMAS:
        return None
    first = converged(_beside(whole, second, second.clumps), first)
    samples = _beside(whole, first, first.clumps)
    second = with_another_clump(samples, fit_simple_source(samples, second, tuning.LONG_DESCENT_EVALUATIONS))
    gain = second.gain + float(whole.excess @ whole.excess - samples.excess @ samples.excess)
    return Rings(first, second, gain) if second.counter_image > tuning.SECOND_RING_SIGMAS else None


def two_rings(model: FirstModel, ratios: tuple[float, float]) -> Rings | None:
    """Returns the fits of two sources, if a second is seen on both sides, at these `ratios` of the first's radius.

    The model's best host may draw the outer ring, or pair the near side of one ring with the far side of the other. So
    its good hosts of smaller radii are tried as the first ring too. It may also run between two whole rings, and draw
    both with one wide source. So if a second ring is seen at all, a smaller copy of that host is tried as well.
    """
    whole, best = model.view.samples(model.foreign), model.converged

    def are_alike(one: SimpleFit, other: SimpleFit) -> bool:
        return abs(math.log(one.lens.host.b / other.lens.host.b)) < 3 * tuning.LN_RADIUS_STEP

    good = [fit for fit in model.fits if fit.score > tuning.FIRST_RING_SCORE_SHARE * model.fits[0].score]
    _, *others = best_of_each_kind([best, *(fit for fit in good if fit.lens.host.b < best.lens.host.b)], are_alike)
    found = [_rings_from(whole, fit, ratios) for fit in (best, *others[:2])]
    if any(found):
        smaller = np.append(best.vector[0] + math.log(tuning.INNER_RING_SHARE), best.vector[1:HOST_PARAMETERS])
        found.append(_rings_from(whole, best_starts(whole, [replace(best, vector=smaller)])[1], ratios))
    ordered = (each for each in found if each and each.first.lens.host.b < each.second.lens.host.b)
    return max((each for each in ordered if each.gain > best.gain), key=lambda each: each.gain, default=None)
