"""The second stage: fits the host with a pixelised source on a coarse grid, and tests whether it can be trusted."""

import logging
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sublens._util.checkpoints import Checkpoint, StepCache, stage_cache
from sublens._util.parallel import SERIAL, Workers
from sublens.fitting.config._plan import Plan
from sublens.fitting.host import _tuning as tuning
from sublens.fitting.host._rivals import doubts_from_rivals, doubts_of_the_radius
from sublens.fitting.host._search import Found, descend, find_hosts
from sublens.fitting.host._tests import (
    NO_LENS,
    Doubt,
    doubts_of_the_first_model,
    doubts_of_the_fit,
    doubts_of_the_images,
    doubts_of_the_priors,
)
from sublens.fitting.likelihood._grid_choice import check_grid_size, coarse_grid
from sublens.fitting.likelihood._likelihood import likelihood_of
from sublens.fitting.likelihood._modes import Mode, refine
from sublens.fitting.prepare._bands import joined, with_light_improved
from sublens.fitting.prepare._prepared_image import PreparedImage
from sublens.inversion.settings import Source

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
    model = image.first_model
    assert model, "the image must have been prepared for a blind fit"
    first = model.best.lens if model.best else plan.start
    if first is None or not (model.shows_a_lens or plan.start):
        return Host(image, None, [NO_LENS])
    check_grid_size(image, plan, first)
    log.info("fitting the host to %d pixels", image.data.mask.sum())
    grid = coarse_grid(image)
    evidence = image.rough.evidence(grid)
    with stage_cache(checkpoint, "host") as cache:
        found = find_hosts(image, evidence, model, plan, workers, cache) if model.best else []
        if plan.start:
            guessed = descend(image, evidence, plan.start.with_subhalos(), None, plan, workers, cache)
            # A guess that only leads to the same host changes nothing.
            is_better = not found or guessed.cost < found[0].mode.cost - tuning.RIVAL_COST_MARGIN
            found.insert(0 if is_better else len(found), Found(guessed, None))
    best, fit = found[0]
    improved = image.update_light_and_mask(grid, best.lens, best.regularization)
    with stage_cache(checkpoint, "host_again") as cache:
        best = descend(improved, improved.rough.evidence(grid), best.lens, fit, plan, workers, cache)

    doubts = [NO_LENS]
    if model.shows_a_lens:
        doubts = [*doubts_of_the_first_model(model), *doubts_from_rivals(image, plan, found, workers, checkpoint)]
        doubts += doubts_of_the_images(fit, image.data, improved.data) if fit else []
        with stage_cache(checkpoint, "host_radius") as cache:
            doubts += doubts_of_the_radius(improved, plan, best, workers, cache)
    with stage_cache(checkpoint, "host_relaxed") as cache:
        return Host(improved, best, [*doubts, *doubts_of(improved, plan, best, cache)])


def fit_host_to_bands(bands: list[PreparedImage], plan: Plan, workers: Workers, checkpoint: Checkpoint) -> Host:
    """Fits the host to the first band, then aligns the other bands by it and improves their unlensed light."""
    first, *others = bands
    host = fit_host(first, plan, workers=workers, checkpoint=checkpoint)
    if not (others and host.mode):
        return host
    lens = host.mode.lens
    if lens.source_count <= len(plan.further_sources):  # A later band shows a source that the first does not.
        lens = lens.model_copy(update={"further_sources": plan.further_sources})
    with stage_cache(checkpoint, "alignment") as cache:
        together = joined(host.image, others, lens, cache)
    return replace(host, image=with_light_improved(together, lens), mode=replace(host.mode, lens=lens))
