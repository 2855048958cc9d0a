"""The search for the host: a pixelised source takes over from each of the first model's best hosts."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sublens._util.checkpoints import NO_CACHE, StepCache
from sublens._util.parallel import SERIAL, Workers
from sublens.fitting.config._hints import Hints, centre_within, radii_within
from sublens.fitting.config._plan import Plan
from sublens.fitting.first_model._global_search import are_alike
from sublens.fitting.first_model._knots import paired_anew
from sublens.fitting.first_model._lens_choice import find_first_model
from sublens.fitting.first_model._model import FirstModel
from sublens.fitting.first_model._simple_source import SimpleFit
from sublens.fitting.first_model._thinning import best_of_each_kind
from sublens.fitting.host import _tuning as tuning
from sublens.fitting.host._tests import step_filter
from sublens.fitting.likelihood._modes import Mode, refine
from sublens.fitting.prepare._prepared_image import PreparedImage
from sublens.inversion.evidence import Evidence
from sublens.inversion.result import as_regularization
from sublens.lens.host import PowerLaw
from sublens.lens.model import Lens


class Found(NamedTuple):
    mode: Mode
    fit: SimpleFit | None
    """This is the fit of the first model from which the mode descended, if it did."""


def first_model_of(image: PreparedImage, plan: Plan, workers: Workers) -> FirstModel:
    """Returns the image's first model. A scenario's image was prepared without one, and is searched here."""
    if image.first_model:
        return image.first_model
    hints = Hints(
        radii=radii_within(plan.bounds, (0, np.inf)), centre=centre_within(plan.bounds), neighbours=plan.neighbours
    )
    data = replace(image.data, image=image.data.image - image.light)
    frame = replace(data, mask=np.isfinite(data.image + data.noise))
    return find_first_model(
        frame, hints, own_mask=data.mask, fits_light=False, guesses=plan.search.hosts, seed=plan.seed, workers=workers
    )


def _close_to_the_best(model: FirstModel) -> list[SimpleFit]:
    """The converged fit comes first, since it alone does not depend on the global search's random draws."""
    fits = model.fits
    close = [
        fit
        for fit in fits
        if fit.score >= (1 - tuning.START_SCORE_SHORTFALL) * fits[0].score
        and abs(fit.lens.host.b / fits[0].lens.host.b - 1) < tuning.START_RADIUS_DIFFERENCE
    ]
    return best_of_each_kind([model.converged, *close], are_alike)[: tuning.MOST_STARTS] if fits else []


def descend(
    image: PreparedImage,
    evidence: Evidence,
    lens: Lens,
    fit: SimpleFit | None,
    plan: Plan,
    workers: Workers = SERIAL,
    cache: StepCache = NO_CACHE,
) -> Mode:
    """Descends from `lens` under the `step_filter` of `fit`. If the start fails that filter, it descends freely."""
    # The first model lacks any galaxy that was found after it, as in another band.
    fitted = lens.neighbours or ()
    lens = lens.model_copy(update={"neighbours": (*fitted, *plan.neighbours[len(fitted) :]) or None})
    regularization = as_regularization(cache.remember(lambda: evidence.best_regularization(lens), lens.model_dump()))
    for admits in (step_filter(image, evidence, fit), None) if fit else (None,):
        mode = refine(
            evidence,
            lens,
            regularization,
            plan.bounds,
            tolerance=tuning.DESCENT_TOLERANCE,
            admits=admits,
            workers=workers,
            cache=cache,
        )
        if np.isfinite(mode.cost):
            break
    return mode


def find_hosts(
    image: PreparedImage, evidence: Evidence, model: FirstModel, plan: Plan, workers: Workers, cache: StepCache
) -> list[Found]:
    """Returns lenses with no subhalo, best first. If the first model has no host, the start is the ring of arcs."""
    ring = Lens(
        host=PowerLaw(b=image.radius, x=image.centre.real, y=image.centre.imag), neighbours=plan.neighbours or None
    )
    starts: list[tuple[Lens, SimpleFit | None]] = [(fit.lens, fit) for fit in _close_to_the_best(model)]

    def descended(lens: Lens, fit: SimpleFit | None) -> Found:
        return Found(descend(image, evidence, lens, fit, plan, workers, cache), fit)

    found = sorted((descended(*start) for start in starts or [(ring, None)]), key=lambda each: each.mode.cost)
    # No descent mends a host that pairs the knots wrongly, and the right one can be too like it to have been kept.
    if starts and (paired := paired_anew(model.view.samples(model.foreign), model.converged)) is not model.converged:
        mended = descended(paired.lens, paired)
        if mended.mode.cost < found[0].mode.cost - tuning.RIVAL_COST_MARGIN:
            found.insert(0, mended)
    return found
