"""One scenario, fitted under one noise seed after another."""

from dataclasses import replace
from typing import Any

from sublens._util.checkpoints import Checkpoint, StepCache, stage_cache
from sublens._util.progress import progress_bar
from sublens.fitting.config._bounds import Bounds, interval_of
from sublens.fitting.config._plan import Plan
from sublens.fitting.config._settings import Search
from sublens.fitting.likelihood._likelihood import Likelihood
from sublens.fitting.likelihood._marginal import marginal
from sublens.fitting.likelihood._modes import Mode, ranked, refine
from sublens.fitting.perturbers._search import search_image
from sublens.fitting.perturbers._subhalo_search import SearchResult
from sublens.fitting.prepare._prepared_image import PreparedImage
from sublens.inversion.evidence import Evidence
from sublens.lens.model import Lens
from sublens.simulation._fitting import set_up_fit
from sublens.simulation._scenario import Scenario
from sublens.studies._settings import Marginal

# Two fits are the same mode if their subhalos lie this close, in units of the Einstein radius.
_SAME_PLACE = 0.02


def _same(one: Mode, other: Mode) -> bool:
    reach = _SAME_PLACE * one.lens.host.b
    return all(any(abs(a.centre - b.centre) < reach for b in other.lens.subhalos) for a in one.lens.subhalos)


def _pooled(evidence: Evidence, bounds: Bounds, own: Mode, others: list[Mode], cache: StepCache) -> Mode:
    """The best of this image's own mode, and of those that the searches of the other images found elsewhere."""
    starts = [own]
    for mode in others:
        if not any(_same(mode, start) for start in starts):
            starts.append(mode)
    tried = [refine(evidence, start.lens, start.regularization, bounds, cache=cache) for start in starts[1:]]
    return ranked([own, *tried])[0]


def _described(evidence: Evidence, truth: Lens, found: SearchResult, best: Mode) -> dict[str, Any]:
    # The true lens is evaluated as a yardstick for the fit's quality. Nothing is fitted from it.
    at_truth = evidence.invert(truth, evidence.best_regularization(truth))
    return {
        "best": best.as_dict(),
        "no_subhalo": found.no_subhalo.as_dict(),
        "one_fewer": (found.one_fewer or found.no_subhalo).minus_2_ln_evidence,
        "missed_by": found.modes[0].cost - best.cost,
        "at_truth": at_truth and at_truth.minus_2_ln_evidence,
        "pixels": evidence.dataset.whitened.size,
    }


def fit_seeds(
    scenario: Scenario,
    count: int,
    search: Search,
    along: Marginal | None,
    seed: int,
    checkpoint: Checkpoint,
    label: str,
) -> list[dict[str, Any]]:
    """Noise seeds count from 1. The host and the subhalos are sought blind in every image.

    Each image is then also fitted from the other images' results, so that a search which misses the best mode is not
    taken for a bias. `missed_by` is what that gains in cost.
    """
    noiseless = scenario.noiseless_image()
    observation = scenario.observation_of(noiseless)
    checkpoints = {noise_seed: checkpoint.part(str(noise_seed), noise_seed) for noise_seed in range(1, count + 1)}

    def set_up(noise_seed: int) -> tuple[PreparedImage, Plan]:
        if scenario.interferometer:
            return set_up_fit(scenario.with_noise_seed(noise_seed), search=search, seed=seed)
        noisy = scenario.with_noise_seed(noise_seed).with_noise(noiseless)
        return set_up_fit(
            scenario, replace(observation, image=noisy, noise=scenario.noise_map(noisy)), search=search, seed=seed
        )

    searches: list[SearchResult] = []
    guides: dict[int, tuple[Lens, ...]] = {}
    rows = []
    with progress_bar(label, total=2 * count, unit="stages") as bar:
        for noise_seed, own_checkpoint in checkpoints.items():
            image, plan = set_up(noise_seed)
            decision = search_image(image, plan, checkpoint=own_checkpoint)
            searches.append(decision.result)
            guides[noise_seed] = decision.likelihood.guides
            bar.update()
        for (noise_seed, own_checkpoint), found in zip(checkpoints.items(), searches, strict=True):
            image, plan = set_up(noise_seed)
            evidence, row = (
                Likelihood(image, plan.source, guides[noise_seed]).evidence,
                dict[str, Any](noise_seed=noise_seed),
            )
            with stage_cache(own_checkpoint, "pooled") as cache:
                best = _pooled(evidence, plan.bounds, found.modes[0], [other.modes[0] for other in searches], cache)
                if along is not None and interval_of(plan.bounds.get(along.parameter, 0.0)):
                    knots = marginal(evidence, best, plan.bounds, along.parameter, count=along.points, cache=cache)
                    best = ranked([best, *(knot.mode for knot in knots)])[0]
                    row["marginal"] = [{"value": k.value, "ln_density": k.ln_density} | k.mode.as_dict() for k in knots]
            rows.append(row | _described(evidence, scenario.model, found, best))
            bar.update()
    return rows
