"""Whether the data fix the host: other hosts are fitted with the same pixelised source, and must all be clearly worse.

The curvature at the optimum cannot tell. A wrong host often lies in a narrow dip of its own.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sublens._util.checkpoints import Checkpoint, StepCache, stage_cache
from sublens._util.parallel import Workers
from sublens.fitting.config._bounds import interval_of
from sublens.fitting.config._plan import Plan
from sublens.fitting.first_model._simple_source import SimpleFit
from sublens.fitting.first_model._thinning import best_of_each_kind
from sublens.fitting.host import _tuning as tuning
from sublens.fitting.host._search import Found, descend
from sublens.fitting.host._tests import ADVICE_TO_GIVE_POSITIONS, Doubt, hosts_differ, misfit_of
from sublens.fitting.likelihood._grid_choice import coarse_grid
from sublens.fitting.likelihood._modes import Mode
from sublens.fitting.prepare._prepared_image import PreparedImage
from sublens.lens.model import Lens
from sublens.lens.parameters import parameters_of, with_parameters


def _plan_that_holds(lens: Lens, plan: Plan) -> Plan:
    """Moves any interval that was laid about the best host's ring, and that leaves out this one's."""
    values, reach, bounds = parameters_of(lens), lens.host.b / 2, dict(plan.bounds)
    for name in ("b", "x", "y"):
        if isinstance(bound := bounds[name], tuple) and not bound[0] < values[name] < bound[1]:
            bounds[name] = (values[name] - reach, values[name] + reach)
    return replace(plan, bounds=bounds)


def _is_close(fit: SimpleFit, best: SimpleFit) -> bool:
    return fit.score > tuning.CLOSE_SCORE_SHARE * best.score


def _is_refuted(
    image: PreparedImage, plan: Plan, best: Mode, rival: SimpleFit, workers: Workers, cache: StepCache
) -> bool:
    """Fits both hosts to the pixels and arcs of both. Each may then take the other's light for a further source."""
    assert image.first_model and image.first_model.best
    both = image.with_the_arcs_of(rival).rough
    evidence = both.evidence(coarse_grid(image))
    ours = descend(both, evidence, best.lens, image.first_model.best, plan, workers, cache)
    theirs = descend(both, evidence, rival.lens, rival, _plan_that_holds(rival.lens, plan), workers, cache)
    if _is_close(rival, image.first_model.best):
        # What the best host fails to fit is an error of the model, and so of any difference in the evidence.
        margin = tuning.RIVAL_COST_MARGIN + misfit_of(both, evidence, ours).chi2
    else:
        # The simple source has spoken against it. A free one sees less in faint arcs, so a tie does not overturn that.
        margin = -tuning.RIVAL_COST_MARGIN
    return theirs.cost > ours.cost + margin or not hosts_differ(best.lens, theirs.lens)


def _rivals(
    image: PreparedImage, plan: Plan, found: list[Found], workers: Workers, checkpoint: Checkpoint | None
) -> Iterator[Lens]:
    """Yields the other hosts that the data do not refute."""
    model, best = image.first_model, found[0].mode
    assert model and model.best
    # The first model's own rivals take other light for the galaxy or its neighbours, so no evidence can compare them.
    as_good = [fit.lens for fit in model.rivals]
    as_good += [mode.lens for mode, _ in found if mode.cost < best.cost + tuning.RIVAL_COST_MARGIN]
    yield from (lens for lens in as_good if hosts_differ(best.lens, lens))
    tried, least = [each.fit for each in found], tuning.RIVAL_SCORE_SHARE * model.best.score
    others = [fit for fit in model.fits if fit not in tried and fit.score > least and hosts_differ(best.lens, fit.lens)]
    for index, fit in enumerate(best_of_each_kind(others, lambda one, other: not hosts_differ(one.lens, other.lens))):
        if np.average(image.data.mask, weights=model.lensed_light(fit) ** 2 + 1e-300) < tuning.SHARED_LIGHT:
            # It explains light that was not fitted. Both may be lenses, and no evidence can say which one is meant.
            stands = _is_close(fit, model.best)
        else:
            with stage_cache(checkpoint, f"host_rival_{index}") as cache:
                stands = not _is_refuted(image, plan, best, fit, workers, cache)
        if stands:
            yield fit.lens


def doubts_from_rivals(
    image: PreparedImage, plan: Plan, found: list[Found], workers: Workers, checkpoint: Checkpoint | None
) -> Iterator[Doubt]:
    """Yields a doubt if another host explains the image as well as the first of those that were `found` in it."""
    if rival := next(_rivals(image, plan, found, workers, checkpoint), None):
        yield Doubt(
            f"A rival host, with b = {rival.host.b:.2f} arcsec at ({rival.host.x:.2f}, {rival.host.y:.2f}), explains"
            f" the image at least about as well as the one with b = {found[0].mode.lens.host.b:.2f}.",
            ADVICE_TO_GIVE_POSITIONS,
        )


def doubts_of_the_radius(
    image: PreparedImage, plan: Plan, best: Mode, workers: Workers, cache: StepCache
) -> Iterator[Doubt]:
    """Yields a doubt if the posterior reaches to a clearly smaller or larger Einstein radius."""
    evidence, allowed, own = image.rough.evidence(coarse_grid(image)), interval_of(plan.bounds["b"]), best.lens.host.b
    for b in (own / tuning.RADIUS_FACTOR, own * tuning.RADIUS_FACTOR):
        if not (allowed and allowed[0] <= b <= allowed[1]):
            continue
        held, start = replace(plan, bounds={**plan.bounds, "b": b}), with_parameters(best.lens, {"b": b})
        if descend(image, evidence, start, None, held, workers, cache).cost < best.cost + tuning.RADIUS_COST_MARGIN:
            yield Doubt(
                f"The data do not fix the Einstein radius: {b:.2f} arcsec fits about as well as {own:.2f}.",
                "Give a prior on `b` if you know it from other data, or a deeper image as the first band.",
                may_be_a_subhalo=True,
            )
            return
