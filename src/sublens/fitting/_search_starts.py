"""Where the search for a subhalo starts. A strong one drags the best lens without it far from the truth."""

from dataclasses import replace

import numpy as np

from sublens._util.checkpoints import StepCache
from sublens._util.parallel import Workers
from sublens.fitting._first_model import FirstModel
from sublens.fitting._hints import Hints, centre_within, radii_within
from sublens.fitting._host_search import find_hosts, with_slope_held
from sublens.fitting._lens_choice import find_first_model
from sublens.fitting._modes import Mode, refine
from sublens.fitting._perturbed_hosts import perturbed_hosts
from sublens.fitting._plan import Plan
from sublens.fitting._prepared_image import PreparedImage
from sublens.inversion.evidence import Evidence
from sublens.lens.model import Lens
from sublens.lens.parameters import parameters_of

_GUESSES = 5
# A host is another if any of these differs by so much.
_DIFFERENCES = {"alpha": 0.15, "e1": 0.03, "e2": 0.03, "gamma1": 0.03, "gamma2": 0.03}


def _first_model_of(image: PreparedImage, plan: Plan, workers: Workers) -> FirstModel:
    """For an image that has its mask already, and no unlensed light left."""
    hints = Hints(radii=radii_within(plan.bounds, (0, np.inf)), centre=centre_within(plan.bounds))
    data = replace(image.data, image=image.data.image - image.light)
    frame = replace(data, mask=np.isfinite(data.image + data.noise))
    return find_first_model(
        frame, hints, own_mask=data.mask, fits_light=False, guesses=plan.search.hosts, seed=plan.seed, workers=workers
    )


def _differ(one: Mode, other: Mode) -> bool:
    ours, theirs = parameters_of(one.lens), parameters_of(other.lens)
    return any(abs(ours[name] - theirs[name]) > least for name, least in _DIFFERENCES.items())


def starts_for_the_search(
    image: PreparedImage, evidence: Evidence, plan: Plan, start: Lens | None, workers: Workers, cache: StepCache
) -> tuple[Mode, list[Mode]]:
    """The best lens with no subhalo, which is sought blind if there is no `start`; and other lenses to search from.

    Those are isothermal, since a free slope can mimic much of a subhalo. Some have their subhalo already.
    """
    model, bounds = image.first_model, plan.bounds
    if start is None:
        model = model or _first_model_of(image, plan, workers)
        guesses = [fit.lens for fit in model.fits[:_GUESSES]]
        host, *_ = find_hosts(
            evidence, bounds, plan.search, seed=plan.seed, guesses=guesses, workers=workers, cache=cache
        )
    else:
        start = start.with_subhalos()
        host = refine(evidence, start, evidence.best_regularization(start), bounds, workers=workers, cache=cache)

    def held(lens: Lens) -> Mode:
        return refine(evidence, lens, host.regularization, with_slope_held(bounds), tolerance=0.5, cache=cache)

    others: list[Mode] = []
    # A galaxy's light has pinned the host's centre and shape, so only its slope can have strayed.
    unlit = [model.best.lens] if model and model.best and not image.has_galaxy else []
    for mode in workers.map(held, [*unlit, host.lens]):
        if np.isfinite(mode.cost) and all(_differ(mode, other) for other in (host, *others)):
            others.append(mode)
    if model:
        found = cache.remember(
            lambda: [lens.model_dump() for lens in perturbed_hosts(model, plan.seed, workers)], "perturbed"
        )
        others += [replace(host, lens=Lens.model_validate(lens)) for lens in found]
    return host, others
