"""Tests whether a host can be trusted. Around a wrong one, a subhalo is found wherever the model fails."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from sublens.data.imaging.observation import Observation
from sublens.fitting.config._bounds import Bounds
from sublens.fitting.first_model._model import FirstModel
from sublens.fitting.first_model._simple_source import SimpleFit
from sublens.fitting.first_model._tuning import LEAST_COUNTER_IMAGE_SIGMAS
from sublens.fitting.host import _tuning as tuning
from sublens.fitting.likelihood._derivatives import Linearisation
from sublens.fitting.likelihood._modes import Mode
from sublens.fitting.prepare._prepared_image import PreparedImage
from sublens.fitting.problem import Problem
from sublens.inversion._rays import RayTracer
from sublens.inversion.evidence import Evidence
from sublens.inversion.result import Inversion
from sublens.lens.model import Lens
from sublens.lens.parameters import parameters_of

ADVICE_TO_GIVE_POSITIONS = "Give `image_positions` for the images that you can see, or a rough `einstein_radius`."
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


def doubts_of_the_first_model(model: FirstModel) -> Iterator[Doubt]:
    """Yields a doubt if the light may not be lensed at all. A user who gives the images vouches that it is."""
    first = model.fits[0]
    if first.prior.hints.images:
        return
    if first.counter_image < LEAST_COUNTER_IMAGE_SIGMAS:
        yield Doubt(
            f"No counter-image is seen: the best host's stands out by only {first.counter_image:.1f} sigma, so the"
            " light may not be lensed at all.",
            ADVICE_TO_GIVE_POSITIONS,
        )
    if model.may_be_galaxies:
        yield Doubt(
            "No lens galaxy is seen, and the images could as well be separate galaxies.", ADVICE_TO_GIVE_POSITIONS
        )


def doubts_of_the_images(fit: SimpleFit, before: Observation, after: Observation) -> Iterator[Doubt]:
    """Yields a doubt if one of the first model's images has left the mask, as light that the host does not explain."""
    for place in fit.images:
        pixel = abs(before.positions - place).argmin()
        if before.mask.flat[pixel] and not after.mask.flat[pixel]:
            yield Doubt(
                f"The light at ({place.real:.2f}, {place.imag:.2f}) arcsec was taken for a counter-image, but the"
                " source does not account for it.",
                ADVICE_TO_GIVE_POSITIONS,
            )
            return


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


class Misfit(NamedTuple):
    negative_share: float
    """This share of the lensed signal is negative."""
    unexplained_share: float
    """The residuals' significant patches hold this much signal, over that of the lensed light."""
    chi2: float
    """This is what those patches add to χ²."""


def misfit_of(image: PreparedImage, evidence: Evidence, mode: Mode) -> Misfit:
    inversion = evidence.invert(mode.lens, mode.regularization)
    assert inversion is not None
    model = image.lensed_signal(evidence, mode.lens, inversion)
    left, arcs = map(image.significance_of, (evidence.dataset.residual_image(inversion.residuals), model))
    share = float(np.sum((left**2 - tuning.RESIDUAL_PATCH_SIGMAS**2).clip(0)) / (np.sum(arcs**2) + 1e-300))
    signal = float(np.sum(model**2)) * image.independent_pixels / image.data.mask.sum()
    return Misfit(_negative_share(model), share, share * signal)


def _pulls_beyond_the_ends(about: Linearisation) -> np.ndarray:
    """Returns by how many σ each parameter's optimum would lie beyond its interval, if it had none."""
    covariance, model = about.covariance, about.model
    optimum = about.point - covariance @ (model.jacobian @ about.residuals + model.slope_of_rest / 2)
    return np.maximum(-optimum, optimum - 1) / np.sqrt(covariance.diagonal())


def _against_their_priors(evidence: Evidence, mode: Mode, bounds: Bounds) -> Iterator[str]:
    problem = Problem(evidence, mode.lens, mode.regularization, bounds)
    pull = _pulls_beyond_the_ends(Linearisation(problem))
    # A wrong host may strain several priors, and none of them far.
    is_unlikely = chdtrc(max(len(problem.priors.gaussians), 1), mode.prior_penalty) < tuning.LEAST_PRIOR_PROBABILITY
    most_sigmas = tuning.UNLIKELY_HOST_PRIOR_SIGMAS if is_unlikely else tuning.MOST_PRIOR_SIGMAS
    # A neighbour or a source may well have no mass, or none where its light is.
    own = parameters_of(mode.lens.model_copy(update={"neighbours": None, "further_sources": None}))
    for name, value, strength in zip(problem.parameter_names, problem.start, pull, strict=True):
        prior = problem.priors.gaussians.get(name)
        is_far = prior is not None and abs(value - prior.mean) > most_sigmas * prior.sigma
        is_pulling = strength > (tuning.MOST_RADIUS_PULL_SIGMAS if name == "b" else tuning.MOST_PRIOR_SIGMAS)
        # A round host has q = 1 in earnest.
        if (is_far or is_pulling) and name in own and (name, round(value, 2)) != ("q", 1):
            yield f"{name} = {value:.3g}"


def doubts_of_the_fit(image: PreparedImage, evidence: Evidence, mode: Mode) -> Iterator[Doubt]:
    """Yields a doubt if the pixelised source is negative, or if it leaves large residuals."""
    misfit = misfit_of(image, evidence, mode)
    if (share := misfit.negative_share) > tuning.MOST_NEGATIVE_SHARE:
        yield Doubt(f"The source is not physical: {share:.0%} of its signal is negative.", ADVICE_TO_MASK)
    if (share := misfit.unexplained_share) > tuning.MOST_UNEXPLAINED_SHARE:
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
