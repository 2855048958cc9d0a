"""From the first model to the host with a pixelised source, on a coarse grid, and to any doubts about it."""

import logging
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sublens._util.checkpoints import Checkpoint, StepCache, stage_cache
from sublens._util.parallel import SERIAL, Workers
from sublens.fitting._comparison import likelihood_of
from sublens.fitting._grid_choice import coarse_grid
from sublens.fitting._host_search import find_hosts
from sublens.fitting._host_tests import (
    NO_LENS,
    Doubt,
    doubts_of_the_fit,
    doubts_of_the_priors,
    doubts_of_the_search,
    keeps_to,
)
from sublens.fitting._modes import Mode, ranked, refine
from sublens.fitting._plan import Plan
from sublens.fitting._prepared_image import PreparedImage
from sublens.fitting._simple_source import SimpleFit
from sublens.inversion.evidence import Evidence
from sublens.inversion.result import as_regularization
from sublens.inversion.settings import Source
from sublens.lens.model import Lens

log = logging.getLogger(__name__)

# A few Gaussians cannot choose between hosts within this share of the best score and of its Einstein radius.
_CLOSE_SCORE, _CLOSE_RADIUS, _MOST_STARTS = 0.35, 0.25, 5


@dataclass(frozen=True, eq=False)
class Host:
    image: PreparedImage
    """With the light and the mask that go with it."""
    mode: Mode | None
    """None if the image shows no lens."""
    doubts: list[Doubt]

    @property
    def grid(self) -> Source:
        return coarse_grid(self.image)

    @cached_property
    def light_and_residuals(self) -> tuple[np.ndarray, np.ndarray]:
        """The unlensed light, and the whitened residuals, which are NaN outside the mask."""
        assert self.mode
        light, residuals = self.image.rough.fit_light(self.grid, self.mode.lens, self.mode.regularization)
        return light, self.image.in_sigmas(residuals)


def _close_to_the_best(fits: list[SimpleFit]) -> list[SimpleFit]:
    score, b = fits[0].score, fits[0].lens.host.b
    close = [
        fit for fit in fits if fit.score >= (1 - _CLOSE_SCORE) * score and abs(fit.lens.host.b / b - 1) < _CLOSE_RADIUS
    ]
    return close[:_MOST_STARTS]


def _descend(
    image: PreparedImage,
    evidence: Evidence,
    lens: Lens,
    fit: SimpleFit | None,
    plan: Plan,
    workers: Workers,
    cache: StepCache,
) -> Mode:
    """From `lens`, keeping to the images of `fit`. A start that already breaks that rule is left to the tests."""
    regularization = as_regularization(cache.remember(lambda: evidence.best_regularization(lens), lens.model_dump()))
    for admits in (keeps_to(image, evidence, fit), None) if fit else (None,):
        mode = refine(
            evidence, lens, regularization, plan.bounds, tolerance=0.3, admits=admits, workers=workers, cache=cache
        )
        if np.isfinite(mode.cost):
            break
    return mode


def doubts_of(image: PreparedImage, plan: Plan, mode: Mode, cache: StepCache) -> list[Doubt]:
    """Of a mode of the rough evidence on the coarse grid.

    That evidence bends a host to pass dust and spiral arms off as lensed light. So a strain on the priors counts only
    if it outlasts a fit with the whole likelihood, in which the galaxy may have such features.
    """
    grid = coarse_grid(image)
    evidence = image.rough.evidence(grid)
    strains = list(doubts_of_the_priors(evidence, mode, plan.bounds))
    if strains and not (whole := likelihood_of(image, plan, grid, mode)).is_plain:
        relaxed = refine(whole.evidence, mode.lens, whole.regularization, plan.bounds, tolerance=0.3, cache=cache)
        strains = list(doubts_of_the_priors(whole.evidence, relaxed, plan.bounds))
    return [*doubts_of_the_fit(image, evidence, mode), *strains]


def fit_host(
    image: PreparedImage, plan: Plan, *, workers: Workers = SERIAL, checkpoint: Checkpoint | None = None
) -> Host:
    """It starts from the plan's own lens, if there is one, as well as from the first model's."""
    plan = plan.with_plain_host()
    fits = image.first_model.fits if image.first_model else []
    if image.first_model and not image.first_model.shows_a_lens and plan.start is None:
        return Host(image, None, [NO_LENS])
    log.info("fitting the host to %d pixels", image.data.mask.sum())
    grid = coarse_grid(image)
    evidence = image.rough.evidence(grid)
    tried = _close_to_the_best(fits) if fits else []
    starts: list[tuple[Lens, SimpleFit | None]] = [(fit.lens, fit) for fit in tried]
    if plan.start:
        starts.append((plan.start.with_subhalos(), None))
    with stage_cache(checkpoint, "host") as cache:
        if not ((image.first_model and image.has_galaxy) or plan.start):
            # With no light to pin its centre and shape, a host has many more optima.
            guesses = [fit.lens for fit in tried]
            blind = find_hosts(
                evidence, plan.bounds, plan.search, seed=plan.seed, guesses=guesses, workers=workers, cache=cache
            )
            starts.append((blind[0].lens, next(iter(fits), None)))
        modes = [_descend(image, evidence, lens, fit, plan, workers, cache) for lens, fit in starts]
    best = ranked(modes)[0]

    image = image.update_light_and_mask(grid, best.lens, best.regularization)
    evidence = image.rough.evidence(grid)
    with stage_cache(checkpoint, "host_again") as cache:
        best = _descend(image, evidence, best.lens, starts[modes.index(best)][1], plan, workers, cache)
    doubts = []
    if image.first_model:
        doubts = (
            [*doubts_of_the_search(image.first_model, tried, modes)] if image.first_model.shows_a_lens else [NO_LENS]
        )
    with stage_cache(checkpoint, "host_relaxed") as cache:
        return Host(image, best, [*doubts, *doubts_of(image, plan, best, cache)])
