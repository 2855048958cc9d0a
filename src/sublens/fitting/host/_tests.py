"""Tests whether a host can be trusted. Around a wrong one, a subhalo is found wherever the model fails."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree
from scipy.special import chdtrc

from sublens.fitting.config._bounds import Bounds
from sublens.fitting.first_model._model import FirstModel
from sublens.fitting.first_model._simple_source import SimpleFit
from sublens.fitting.host import _tuning as tuning
from sublens.fitting.likelihood._modes import Mode, ranked
from sublens.fitting.prepare._prepared_image import PreparedImage
from sublens.fitting.problem import Problem
from sublens.inversion._rays import RayTracer
from sublens.inversion.evidence import Evidence
from sublens.inversion.result import Inversion
from sublens.lens.model import Lens
from sublens.sampling._descent import local_model

_ADVICE_TO_GIVE_POSITIONS = "Give `image_positions` for the images that you can see, or a rough `einstein_radius`."
ADVICE_TO_MASK = "Leave other galaxies and artefacts out with `mask`, and give any massive one in `neighbours`."


@dataclass(frozen=True)
class Doubt:
    reason: str
    advice: str
    may_be_a_subhalo: bool = False
    """This is true if a strong subhalo could cause the doubt, by distorting the best host without it."""


NO_LENS = Doubt(
    "No lens was found: nothing in the image looks like several images of one source.",
    "If there is a lens, check `pixel_scale` and `noise`, and give its `host_centre` and `image_positions`.",
)


def hosts_differ(one: Lens, other: Lens) -> bool:
    difference = max(abs(one.host.b - other.host.b), abs(one.host.centre - other.host.centre) / 2)
    return difference > tuning.DISTINCT_HOSTS * one.host.b


def doubts_of_the_search(model: FirstModel, tried: list[SimpleFit], modes: list[Mode]) -> Iterator[Doubt]:
    """Yields doubts about the global search. `modes` are where a pixelised source took the fits that were `tried`."""
    first, best = model.fits[0], ranked(modes)[0]
    if first.counter_image < tuning.LEAST_COUNTER_IMAGE_SIGMAS and not first.prior.hints.images:
        yield Doubt(
            f"No counter-image is seen: the best host's stands out by only {first.counter_image:.1f} sigma, so the"
            " light may not be lensed at all.",
            _ADVICE_TO_GIVE_POSITIONS,
        )
    if first.explained < tuning.LEAST_EXPLAINED_SHARE:
        yield Doubt(
            f"The best host accounts for only {first.explained:.0%} of the signal around the galaxy.", ADVICE_TO_MASK
        )
    if model.may_be_galaxies and not first.prior.hints.images:
        yield Doubt(
            "No lens galaxy is seen, and the images could as well be separate galaxies.", _ADVICE_TO_GIVE_POSITIONS
        )
    untried = [fit for fit in model.fits if fit not in tried and fit.score > tuning.RIVAL_SCORE_SHARE * first.score]
    as_good: list[SimpleFit | Mode] = [
        *model.rivals,
        *untried,
        *(mode for mode in modes if mode.cost < best.cost + tuning.RIVAL_COST_MARGIN),
    ]
    if rivals := [each.lens.host for each in as_good if hosts_differ(best.lens, each.lens)]:
        yield Doubt(
            f"A rival host, with b = {rivals[0].b:.2f} arcsec at ({rivals[0].x:.2f}, {rivals[0].y:.2f}), explains the"
            f" image about as well as the best, which has b = {best.lens.host.b:.2f}.",
            _ADVICE_TO_GIVE_POSITIONS,
        )


def _negative_share(model: np.ndarray) -> float:
    return float(np.sum(model.clip(None, 0) ** 2) / (np.sum(model**2) + 1e-300))


def step_filter(image: PreparedImage, evidence: Evidence, fit: SimpleFit) -> Callable[[Lens, Inversion], bool]:
    """Returns a test for each step of a descent: the source stays positive, and `fit`'s images share one source.

    A free source would otherwise model one image alone, or a dark patch in the galaxy.
    """
    images = fit.images

    def admits(lens: Lens, inversion: Inversion) -> bool:
        traced = RayTracer(lens)(images)
        focused = images.size < 2 or abs(traced - traced.mean()).max() < tuning.LOOSEST_FOCUS * lens.host.b
        return (
            focused and _negative_share(image.lensed_signal(evidence, lens, inversion)) < 2 * tuning.MOST_NEGATIVE_SHARE
        )

    return admits


def _multiply_imaged_share(lens: Lens, positions: np.ndarray, model: np.ndarray) -> float:
    """Returns the share of the light that is multiply imaged, which is so wherever one image is mirrored."""
    host, tracer = lens.host, RayTracer(lens)
    rays = (
        host.centre + host.b * np.outer(np.linspace(0.03, 1.8, 60), np.exp(2j * np.pi * np.arange(120) / 120))
    ).ravel()
    mirrored = np.append(tracer(rays[lens.inverse_magnification(rays) < 0]), 1e6)
    miss, _ = KDTree(mirrored.view(float).reshape(-1, 2)).query(tracer(positions).view(float).reshape(-1, 2))
    return float(np.average(miss < tuning.MIRRORED_RAY_MISS * host.b, weights=model.clip(0) ** 2 + 1e-300))


def _unexplained_share(image: PreparedImage, residuals: np.ndarray, model: np.ndarray) -> float:
    """Returns the power of the residuals' significant patches over that of the model. Both are frames in σ."""
    left, arcs = image.significance_of(residuals), image.significance_of(model)
    return float(np.sum((left**2 - tuning.RESIDUAL_PATCH_SIGMAS**2).clip(0)) / (np.sum(arcs**2) + 1e-300))


def _against_their_priors(evidence: Evidence, mode: Mode, bounds: Bounds) -> Iterator[str]:
    problem = Problem(evidence, mode.lens, mode.regularization, bounds)
    point = problem.start_point
    pull = np.zeros(point.size)
    if (at_an_end := np.flatnonzero(np.minimum(point, 1 - point) < 1e-3)).size:
        covariance = np.linalg.inv(local_model(problem.residuals_at, point).curvature)
        for index in at_an_end:
            inward = np.copysign(1, 0.5 - point[index]) * covariance[index] / np.sqrt(covariance[index, index])
            for step in tuning.STEPS_FROM_PRIOR_EDGE:
                if moved := problem.residuals_at((point + step * inward).clip(0, 1)):
                    # If the optimum lies n σ beyond the end, then a step of s σ inward costs 2·n·s + s².
                    pull[index] = (moved[0] - mode.cost - step**2) / (2 * step)
                    break
    # A wrong host may strain several priors, and none of them far.
    is_unlikely = chdtrc(max(len(problem.priors.gaussians), 1), mode.prior_penalty) < tuning.LEAST_PRIOR_PROBABILITY
    most_sigmas = tuning.UNLIKELY_HOST_PRIOR_SIGMAS if is_unlikely else tuning.MOST_PRIOR_SIGMAS
    for name, value, strength in zip(problem.parameter_names, problem.start, pull, strict=True):
        prior = problem.priors.gaussians.get(name)
        is_far = prior is not None and abs(value - prior.mean) > most_sigmas * prior.sigma
        is_pulling = strength > (tuning.MOST_RADIUS_PULL_SIGMAS if name == "b" else tuning.MOST_PRIOR_SIGMAS)
        # A round host has q = 1 in earnest.
        if (is_far or is_pulling) and name not in evidence.hyperparameters and (name, round(value, 2)) != ("q", 1):
            yield f"{name} = {value:.3g}"


def doubts_of_the_fit(image: PreparedImage, evidence: Evidence, mode: Mode) -> Iterator[Doubt]:
    """Yields a doubt if the pixelised source is singly imaged or negative, or if it leaves large residuals."""
    inversion = evidence.invert(mode.lens, mode.regularization)
    assert inversion is not None
    data, model = image.data, image.lensed_signal(evidence, mode.lens, inversion)
    positions, residuals = data.positions[data.mask], evidence.dataset.residual_image(inversion.residuals)
    if (share := _multiply_imaged_share(mode.lens, positions, model[data.mask])) < tuning.LEAST_MULTIPLY_IMAGED_SHARE:
        yield Doubt(
            f"Only {share:.0%} of the source's light is multiply imaged, which says too little of the host.",
            _ADVICE_TO_GIVE_POSITIONS,
        )
    if (share := _negative_share(model)) > tuning.MOST_NEGATIVE_SHARE:
        yield Doubt(f"The source is not physical: {share:.0%} of its signal is negative.", ADVICE_TO_MASK)
    if (share := _unexplained_share(image, residuals, model)) > tuning.MOST_UNEXPLAINED_SHARE:
        yield Doubt(
            f"The residuals are not noise: they hold {share:.0%} as much signal as the model's arcs.",
            ADVICE_TO_MASK,
            may_be_a_subhalo=True,
        )


def doubts_of_the_priors(evidence: Evidence, mode: Mode, bounds: Bounds) -> Iterator[Doubt]:
    if pressing := list(_against_their_priors(evidence, mode, bounds)):
        yield Doubt(
            f"The host is against its prior, with {' and '.join(pressing)}.",
            "If this lens really is unusual, widen those `priors`. Give any massive galaxy nearby in `neighbours`.",
            may_be_a_subhalo=True,
        )
