"""The second stage: fits the host with a pixelised source on a coarse grid, and tests whether it can be trusted."""

import logging
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sublens._util.checkpoints import Checkpoint, StepCache, stage_cache
from sublens._util.parallel import SERIAL, Workers
from sublens.fitting.config._plan import Plan
from sublens.fitting.first_model._simple_source import SimpleFit
from sublens.fitting.host import _tuning as tuning
from sublens.fitting.host._search import find_hosts
from sublens.fitting.host._tests import (
    NO_LENS,
    Doubt,
    doubts_of_the_fit,
    doubts_of_the_priors,
    doubts_of_the_search,
    hosts_differ,
    step_filter,
)
from sublens.fitting.likelihood._grid_choice import check_grid_size, coarse_grid
from sublens.fitting.likelihood._likelihood import likelihood_of
from sublens.fitting.likelihood._modes import Mode, ranked, refine
from sublens.fitting.prepare._bands import joined, with_light_improved
from sublens.fitting.prepare._prepared_image import PreparedImage
from sublens.inversion.evidence import Evidence
from sublens.inversion.result import as_regularization
from sublens.inversion.settings import Source
from sublens.lens.model import Lens

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Host:
    image: PreparedImage
    """The image has the light and the mask that go with this host."""
    mode: Mode | None
    """This is the best lens, or None if the image shows no lens."""
    doubts: list[Doubt]

    @property
    def grid(self) -> Source:
        return coarse_grid(self.image)

    @cached_property
    def light_and_residuals(self) -> tuple[np.ndarray, np.ndarray]:
        """Returns the unlensed light, and the whitened residuals, which are NaN outside the mask."""
        assert self.mode
        light, residuals = self.image.rough.fit_light(self.grid, self.mode.lens, self.mode.regularization)
        return light, self.image.in_sigmas(residuals)


def _close_to_the_best(fits: list[SimpleFit]) -> list[SimpleFit]:
    score, b = fits[0].score, fits[0].lens.host.b
    close = [
        fit
        for fit in fits
        if fit.score >= (1 - tuning.START_SCORE_SHORTFALL) * score
        and abs(fit.lens.host.b / b - 1) < tuning.START_RADIUS_DIFFERENCE
    ]
    return close[: tuning.MOST_STARTS]


def _descend(
    image: PreparedImage,
    evidence: Evidence,
    lens: Lens,
    fit: SimpleFit | None,
    plan: Plan,
    workers: Workers,
    cache: StepCache,
) -> Mode:
    """Descends from `lens` under the `step_filter` of `fit`. If the start fails that filter, it descends freely."""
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


def _adds_a_host(image: PreparedImage, evidence: Evidence, guessed: Mode, found: Mode) -> bool:
    """Tells whether the mode below the user's guess is sound, and differs from or beats the one `found` blind.

    No images have held that descent, so its free source may have come to fit one image alone.
    """
    is_new = hosts_differ(found.lens, guessed.lens) or guessed.cost < found.cost - tuning.RIVAL_COST_MARGIN
    if not (is_new and np.isfinite(guessed.cost)):
        return False
    return all(doubt.may_be_a_subhalo for doubt in doubts_of_the_fit(image, evidence, guessed))


def doubts_of(image: PreparedImage, plan: Plan, mode: Mode, cache: StepCache) -> list[Doubt]:
    """Tests a mode of the rough evidence on the coarse grid, and returns the reasons to distrust it.

    That evidence bends a host to pass dust and spiral arms off as lensed light. So a strain on the priors counts only
    if it outlasts a fit with the whole likelihood, in which the galaxy may have such features.
    """
    grid = coarse_grid(image)
    evidence = image.rough.evidence(grid)
    strains = list(doubts_of_the_priors(evidence, mode, plan.bounds))
    if strains and not (whole := likelihood_of(image, plan, grid, mode)).is_plain:
        relaxed = refine(
            whole.evidence,
            mode.lens,
            whole.regularization,
            plan.bounds,
            tolerance=tuning.DESCENT_TOLERANCE,
            cache=cache,
        )
        strains = list(doubts_of_the_priors(whole.evidence, relaxed, plan.bounds))
    return [*doubts_of_the_fit(image, evidence, mode), *strains]


def fit_host(
    image: PreparedImage, plan: Plan, *, workers: Workers = SERIAL, checkpoint: Checkpoint | None = None
) -> Host:
    """Searches for the host blind, fits it and tests it. The plan's own lens, if it has one, is one more start."""
    plan = plan.with_plain_host()
    fits = image.first_model.fits if image.first_model else []
    shows_no_lens = image.first_model is not None and not image.first_model.shows_a_lens
    if shows_no_lens and plan.start is None:
        return Host(image, None, [NO_LENS])
    if first := (fits[0].lens if fits else plan.start):
        check_grid_size(image, plan, first)
    log.info("fitting the host to %d pixels", image.data.mask.sum())
    grid = coarse_grid(image)
    evidence = image.rough.evidence(grid)
    tried = _close_to_the_best(fits) if fits else []
    starts: list[tuple[Lens, SimpleFit | None]] = [(fit.lens, fit) for fit in tried]
    with stage_cache(checkpoint, "host") as cache:
        if not ((image.first_model and image.has_galaxy) or shows_no_lens):
            # With no light to pin its centre and shape, a host has many more optima.
            guesses = [fit.lens for fit in tried]
            blind = find_hosts(
                evidence,
                plan.bounds,
                plan.search,
                seed=plan.seed,
                guesses=guesses,
                neighbours=plan.neighbours,
                workers=workers,
                cache=cache,
            )
            starts.append((blind[0].lens, next(iter(fits), None)))
        modes = [_descend(image, evidence, lens, fit, plan, workers, cache) for lens, fit in starts]
        if plan.start:
            guessed = _descend(image, evidence, plan.start.with_subhalos(), None, plan, workers, cache)
            if not modes or _adds_a_host(image, evidence, guessed, ranked(modes)[0]):
                starts, modes = [*starts, (guessed.lens, None)], [*modes, guessed]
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


def fit_host_to_bands(bands: list[PreparedImage], plan: Plan, workers: Workers, checkpoint: Checkpoint) -> Host:
    """Fits the host to the first band, then aligns the other bands by it and improves their unlensed light."""
    first, *others = bands
    host = fit_host(first, plan, workers=workers, checkpoint=checkpoint)
    if not (others and host.mode):
        return host
    with stage_cache(checkpoint, "alignment") as cache:
        together = joined(host.image, others, host.mode.lens, cache)
    return replace(host, image=with_light_improved(together, host.mode.lens))
