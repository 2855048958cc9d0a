"""Where the search for a subhalo starts. A strong one drags the best lens without it far from the truth."""

from dataclasses import replace

import numpy as np

from sublens._util.checkpoints import StepCache
from sublens._util.parallel import Workers
from sublens.fitting.config._bounds import with_slope_held
from sublens.fitting.config._plan import Plan
from sublens.fitting.first_model._model import FirstModel
from sublens.fitting.first_model._perturbed_hosts import perturbed_hosts
from sublens.fitting.host._search import find_hosts, first_model_of
from sublens.fitting.likelihood._modes import Mode, refine
from sublens.fitting.perturbers import _tuning as tuning
from sublens.fitting.prepare._prepared_image import PreparedImage
from sublens.inversion.evidence import Evidence
from sublens.lens.model import Lens
from sublens.lens.parameters import parameters_of


def _differ(one: Mode, other: Mode) -> bool:
    ours, theirs = parameters_of(one.lens), parameters_of(other.lens)
    return any(abs(ours[name] - theirs[name]) > least for name, least in tuning.HOST_DIFFERENCES.items())


def guessed_lenses(
    model: FirstModel | None, seed: int, workers: Workers, cache: StepCache, *, diffuse: bool = False
) -> list[Lens]:
    """Returns the `perturbed_hosts` of a first model, if there is one, and remembers them."""
    if model is None:
        return []
    found = cache.remember(
        lambda: [lens.model_dump() for lens in perturbed_hosts(model, seed, workers, diffuse=diffuse)],
        "diffuse" if diffuse else "perturbed",
    )
    return list(map(Lens.model_validate, found))


def starts_for_the_search(
    image: PreparedImage, evidence: Evidence, plan: Plan, start: Lens | None, workers: Workers, cache: StepCache
) -> tuple[Mode, list[Mode]]:
    """Returns the best lens with no subhalo, sought blind if there is no `start`, and other lenses to search from.

    Those are isothermal, since a free slope can mimic much of a subhalo. Some have their subhalo already.
    """
    model, bounds = image.first_model, plan.bounds
    if start is None:
        model = first_model_of(image, plan, workers)
        start = find_hosts(image, evidence, model, plan, workers, cache)[0].mode.lens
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
    return host, others + [replace(host, lens=lens) for lens in guessed_lenses(model, plan.seed, workers, cache)]
