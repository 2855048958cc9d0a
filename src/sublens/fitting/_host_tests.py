"""Whether a host can be trusted. Around a wrong one, a subhalo is found wherever the model fails."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree
from scipy.special import chdtrc

from sublens.fitting._bounds import Bounds
from sublens.fitting._first_model import FirstModel
from sublens.fitting._modes import Mode, ranked
from sublens.fitting._prepared_image import PreparedImage
from sublens.fitting._simple_source import SimpleFit
from sublens.fitting.problem import Problem
from sublens.inversion._rays import RayTracer
from sublens.inversion.evidence import Evidence
from sublens.inversion.result import Inversion
from sublens.lens.model import Lens
from sublens.sampling._descent import local_model

# In σ.
_LEAST_COUNTER_IMAGE = 4.5
# Of the signal around the host, by the first model.
_LEAST_EXPLAINED = 0.55
# A rival has at least this share of the best score, or is within this of the best −2 ln E; and its radius differs by
# this share of b, or its centre by twice that.
_AS_GOOD, _AS_GOOD_IN_EVIDENCE, _DIFFERENT = 0.8, 12.0, 0.12
# Shares of the lensed light, each weighted by its squared signal-to-noise ratio.
_LEAST_MULTIPLY_IMAGED, _MOST_NEGATIVE, _MOST_UNEXPLAINED = 0.5, 0.15, 0.08
# In σ: how far a parameter may lie from a Gaussian's mean, or its optimum beyond an interval's end. The others
# hide much of the pull on b.
_FURTHEST, _FURTHEST_RADIUS = 4.0, 2.5
# That a draw from the priors lies as far out as the host; and the σ beyond which a parameter is then named.
_LEAST_CHANCE, _STRAINED = 1e-3, 1.5
# In Einstein radii: how far apart the first model's images may land before the host has let go of them.
_LOOSEST_FOCUS = 0.15

_POINT_TO_IT = "Give `image_positions` for the images that you can see, or a rough `einstein_radius`."
CLEAN_IT = "Leave other galaxies and artefacts out with `mask`, and give any massive one in `neighbours`."


@dataclass(frozen=True)
class Doubt:
    reason: str
    advice: str
    may_be_a_subhalo: bool = False
    """Whether a strong one could raise it, by dragging the best host without it."""


NO_LENS = Doubt(
    "No lens was found: nothing in the image looks like several images of one source.",
    "If there is a lens, check `pixel_scale` and `noise`, and give its `host_centre` and `image_positions`.",
)


def hosts_differ(one: Lens, other: Lens) -> bool:
    return max(abs(one.host.b - other.host.b), abs(one.host.centre - other.host.centre) / 2) > _DIFFERENT * one.host.b


def doubts_of_the_search(model: FirstModel, tried: list[SimpleFit], modes: list[Mode]) -> Iterator[Doubt]:
    """A pixelised source has judged the fits that were `tried`, and `modes` are where it took them."""
    first, best = model.fits[0], ranked(modes)[0]
    if first.counter_image < _LEAST_COUNTER_IMAGE and not first.prior.hints.images:
        yield Doubt(
            f"No counter-image is seen: the best host's stands out by only {first.counter_image:.1f} sigma, so the"
            " light may not be lensed at all.",
            _POINT_TO_IT,
        )
    if first.explained < _LEAST_EXPLAINED:
        yield Doubt(f"The best host accounts for only {first.explained:.0%} of the signal around the galaxy.", CLEAN_IT)
    if model.may_be_galaxies and not first.prior.hints.images:
        yield Doubt("No lens galaxy is seen, and the images could as well be separate galaxies.", _POINT_TO_IT)
    untried = [fit for fit in model.fits if fit not in tried and fit.score > _AS_GOOD * first.score]
    as_good: list[SimpleFit | Mode] = [
        *model.rivals,
        *untried,
        *(mode for mode in modes if mode.cost < best.cost + _AS_GOOD_IN_EVIDENCE),
    ]
    if rivals := [each.lens.host for each in as_good if hosts_differ(best.lens, each.lens)]:
        yield Doubt(
            f"A rival host, with b = {rivals[0].b:.2f} arcsec at ({rivals[0].x:.2f}, {rivals[0].y:.2f}), explains the"
            f" image about as well as the best, which has b = {best.lens.host.b:.2f}.",
            _POINT_TO_IT,
        )


def _negative_share(model: np.ndarray) -> float:
    return float(np.sum(model.clip(None, 0) ** 2) / (np.sum(model**2) + 1e-300))


def keeps_to(image: PreparedImage, evidence: Evidence, fit: SimpleFit) -> Callable[[Lens, Inversion], bool]:
    """A test for each step of a descent: the source stays positive, and `fit`'s images stay images of one point.

    A free source would otherwise model one image alone, or a dark patch in the galaxy.
    """
    images = fit.images

    def admits(lens: Lens, inversion: Inversion) -> bool:
        traced = RayTracer(lens)(images)
        focused = images.size < 2 or abs(traced - traced.mean()).max() < _LOOSEST_FOCUS * lens.host.b
        return focused and _negative_share(image.lensed_signal(evidence, lens, inversion)) < 2 * _MOST_NEGATIVE

    return admits


def _multiply_imaged_share(lens: Lens, positions: np.ndarray, model: np.ndarray) -> float:
    """A source has several images if and only if one of them is mirrored."""
    host, tracer = lens.host, RayTracer(lens)
    rays = (
        host.centre + host.b * np.outer(np.linspace(0.03, 1.8, 60), np.exp(2j * np.pi * np.arange(120) / 120))
    ).ravel()
    mirrored = np.append(tracer(rays[lens.inverse_magnification(rays) < 0]), 1e6)
    miss, _ = KDTree(mirrored.view(float).reshape(-1, 2)).query(tracer(positions).view(float).reshape(-1, 2))
    return float(np.average(miss < 0.05 * host.b, weights=model.clip(0) ** 2 + 1e-300))


def _unexplained_share(image: PreparedImage, residuals: np.ndarray, model: np.ndarray) -> float:
    """The power of the residuals that stand out as patches, over that of the model. Both are frames in σ."""
    left, arcs = image.significance_of(residuals), image.significance_of(model)
    return float(np.sum((left**2 - 3.0**2).clip(0)) / (np.sum(arcs**2) + 1e-300))


def _against_their_priors(evidence: Evidence, mode: Mode, bounds: Bounds) -> Iterator[str]:
    problem = Problem(evidence, mode.lens, mode.regularization, bounds)
    point = problem.start_point
    pull = np.zeros(point.size)
    if (at_an_end := np.flatnonzero(np.minimum(point, 1 - point) < 1e-3)).size:
        covariance = np.linalg.inv(local_model(problem.residuals_at, point).curvature)
        for index in at_an_end:
            # If the optimum lies n σ beyond the end, then half a σ inward costs n + ¼.
            inward = np.copysign(0.5, 0.5 - point[index]) * covariance[index] / np.sqrt(covariance[index, index])
            if moved := problem.residuals_at((point + inward).clip(0, 1)):
                pull[index] = moved[0] - mode.cost - 0.25
    # A wrong host may strain several priors, and none of them far.
    is_unlikely = chdtrc(max(len(problem.priors.gaussians), 1), mode.prior_penalty) < _LEAST_CHANCE
    for name, value, strength in zip(problem.parameter_names, problem.start, pull, strict=True):
        prior = problem.priors.gaussians.get(name)
        is_far = prior is not None and abs(value - prior.mean) > (_STRAINED if is_unlikely else _FURTHEST) * prior.sigma
        is_pulling = strength > (_FURTHEST_RADIUS if name == "b" else _FURTHEST)
        # A round host has q = 1 in earnest.
        if (is_far or is_pulling) and name not in evidence.hyperparameters and (name, round(value, 2)) != ("q", 1):
            yield f"{name} = {value:.3g}"


def doubts_of_the_fit(image: PreparedImage, evidence: Evidence, mode: Mode) -> Iterator[Doubt]:
    """Of the host as it is fitted with a pixelised source."""
    inversion = evidence.invert(mode.lens, mode.regularization)
    assert inversion is not None
    data, model = image.data, image.lensed_signal(evidence, mode.lens, inversion)
    positions, residuals = data.positions[data.mask], evidence.dataset.residual_image(inversion.residuals)
    if (share := _multiply_imaged_share(mode.lens, positions, model[data.mask])) < _LEAST_MULTIPLY_IMAGED:
        yield Doubt(
            f"Only {share:.0%} of the source's light is multiply imaged, which says too little of the host.",
            _POINT_TO_IT,
        )
    if (share := _negative_share(model)) > _MOST_NEGATIVE:
        yield Doubt(f"The source is not physical: {share:.0%} of its signal is negative.", CLEAN_IT)
    if (share := _unexplained_share(image, residuals, model)) > _MOST_UNEXPLAINED:
        yield Doubt(
            f"The residuals are not noise: they hold {share:.0%} as much signal as the model's arcs.",
            CLEAN_IT,
            may_be_a_subhalo=True,
        )


def doubts_of_the_priors(evidence: Evidence, mode: Mode, bounds: Bounds) -> Iterator[Doubt]:
    if pressing := list(_against_their_priors(evidence, mode, bounds)):
        yield Doubt(
            f"The host is against its prior, with {' and '.join(pressing)}.",
            "If this lens really is unusual, widen those `priors`. Give any massive galaxy nearby in `neighbours`.",
            may_be_a_subhalo=True,
        )
