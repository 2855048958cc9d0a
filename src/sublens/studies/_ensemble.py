"""Fits to many noise realisations: of a scenario, and of its host alone."""

from dataclasses import replace
from typing import Any

import numpy as np

from sublens._util.checkpoints import Checkpoint
from sublens.fitting.chains._posteriors import sample_about
from sublens.fitting.config._lens_file import LensFile
from sublens.fitting.config._plan import Plan
from sublens.fitting.config._settings import Search
from sublens.fitting.host._fit import fit_host
from sublens.fitting.likelihood._modes import Mode, ranked
from sublens.fitting.perturbers._search import decide, search_image
from sublens.fitting.posterior import QUANTILES
from sublens.fitting.prepare._images import prepare_for_a_blind_fit
from sublens.sampling._settings import Sampling
from sublens.simulation._fitting import set_up_fit
from sublens.simulation._scenario import Scenario


def fit_realisation(
    scenario: Scenario, start: Mode, search: Search, sampling: Sampling, *, seed: int, checkpoint: Checkpoint
) -> dict[str, Any]:
    """`start` is the blind fit to the scenario's own noise.

    The host starts from it, and the subhalo is sought blind. Its subhalo is tried too, and the better is sampled, so
    that a search which misses the best mode is not taken for a bias.
    """
    image, plan = set_up_fit(scenario, search=search, seed=seed)
    decision = search_image(image, replace(plan, start=start.lens), checkpoint=checkpoint)
    best = ranked(decision.result.modes)[0]
    if sampling.sampler == "surrogate" and plan.source.grid == "paper":
        # That grid is too rough for importance sampling, and the plain fall-back seldom converges on it.
        sampling = sampling.model_copy(update={"sampler": "guided_twalk"})
    posterior = sample_about(image, plan, best, scenario.distances, sampling, checkpoint=checkpoint)
    quantiles = {name: posterior.quantiles(name) for name in posterior.samples}
    return {
        "converged": posterior.converged,
        "min_ess": posterior.min_ess,
        "share_without_radius": posterior.share_without_radius(),
        "levels": QUANTILES,
        "quantiles": quantiles,
    }


def search_empty_lens(scenario: Scenario, search: Search, *, seed: int, noise_seed: int) -> dict[str, Any]:
    """What `sublens fit` decides for the scenario's image without its subhalos.

    It is as if a lens file gave that image with the scenario's mask and priors, and said whether it has a galaxy.
    """
    empty = scenario.model_copy(update={"model": scenario.model.with_subhalos()}).with_noise_seed(noise_seed)
    lens_file = LensFile(
        mask=scenario.mask,
        lens_light=bool(scenario.lens_light),
        priors=scenario.priors,
        multipoles=scenario.fitted.multipoles or None,
        search=search,
        seed=seed,
    )
    data = empty.observe()
    image = prepare_for_a_blind_fit(lens_file, data, usable=np.ones(data.mask.shape, bool))
    plan = Plan.of_lens_file(lens_file, image)
    host = fit_host(image, plan)
    decided = decide(host, plan)
    # A doubtful host is searched all the same, so that every image has its Δ ln E.
    decision = decided or search_image(host.image, plan, rough_host=host.mode.lens if host.mode else None)
    result = decision.result
    return {
        "noise_seed": noise_seed,
        "delta_ln_evidence": result.delta_ln_evidence,
        "threshold": decision.threshold,
        "detected": decided is not None and decided.detected,
        "best": result.modes[0].as_dict(),
        "no_subhalo": result.no_subhalo.as_dict(),
    }
