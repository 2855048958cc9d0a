"""The fourth stage: samples the lens on which the search has decided, and measures any detected perturber."""

import logging
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from sublens._util.checkpoints import Checkpoint
from sublens._util.parallel import Workers
from sublens.fitting.chains import _tuning as tuning
from sublens.fitting.chains._nature import Reading, readings_of
from sublens.fitting.chains._posteriors import Target
from sublens.fitting.chains._solar_masses import with_redshifts
from sublens.fitting.perturbers._decision import Decision
from sublens.fitting.perturbers._potential_map import PotentialMap, potential_map
from sublens.fitting.perturbers._subhalo_search import SearchResult
from sublens.fitting.posterior import Posterior
from sublens.fitting.prepare._bands import BandFit, fits_of_the_bands
from sublens.fitting.prepare._parts import Parts
from sublens.fitting.prepare._preparation import PreparedLens
from sublens.fitting.prepare._prepared_image import PreparedImage
from sublens.fitting.priors import Priors
from sublens.inversion.evidence import Evidence
from sublens.inversion.settings import Source
from sublens.lens.subhalos import PseudoJaffe
from sublens.sampling._settings import Sampling

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Outcome:
    """What `sample_the_lens` gives."""

    image: PreparedImage
    source: Source
    """The grid that was sampled."""
    decision: Decision
    posterior: Posterior
    light: np.ndarray
    """The unlensed light of the best fit."""
    evidence: Evidence
    """This is the evidence that was sampled."""
    parts: Parts
    """These are the first band's, with their light as in the best fit."""
    priors: Priors | None = None
    readings: dict[str, Reading] = field(default_factory=dict)
    """These are the posteriors of the detected subhalos under other assumptions, as `readings_of` names them."""
    corrections: PotentialMap | None = None
    other_bands: tuple[BandFit, ...] = ()

    @property
    def free_profile(self) -> Posterior | None:
        return self.readings["free_profile"].posterior if self.readings else None

    @property
    def best_reading(self) -> tuple[str, Posterior]:
        """Returns the name and the posterior from which the host and the sources are quoted.

        A halo that is held to the wrong profile or plane bends them to make up for it.
        """
        moved = self.readings.get("line_of_sight")
        if moved and max(moved.ln_bayes_factors.values()) > tuning.LN_ODDS_OF_ANOTHER_PLANE:
            return "line_of_sight", moved.posterior
        return ("free_profile", self.free_profile) if self.free_profile else ("plain", self.posterior)

    @property
    def search(self) -> SearchResult:
        return self.decision.result

    @property
    def detected(self) -> bool:
        """Tells whether a subhalo is detected. Only then are subhalos sampled."""
        return bool(self.posterior.lens.subhalos)


def sample_the_lens(
    decision: Decision, lens: PreparedLens, settings: Sampling, workers: Workers, checkpoint: Checkpoint
) -> Outcome:
    """Runs the chains, and those of a detection again under each other reading."""
    target, blind = Target.of(decision, lens.plan), decision.blind or decision
    corrections = potential_map(blind.likelihood, blind.result.no_subhalo, lens.plan.bounds, lens.plan.seed)
    plan, image, subhalos = target.plan, target.likelihood.image, target.mode.lens.subhalos

    log.info("sampling the lens %s", "with the subhalo" if decision.detected else "with no subhalo")
    posterior, readings = target.sample(lens.distances, settings, workers, checkpoint, "sampling"), {}
    has_no_stated_profile = decision.has_free_profile or all(isinstance(each, PseudoJaffe) for each in subhalos)
    if decision.detected and plan.free_profile and has_no_stated_profile:
        readings = readings_of(decision, target, posterior, lens, settings, workers, checkpoint)
    if not lens.redshifts or lens.redshifts.are_rough:
        converted = partial(with_redshifts, fitted=lens.redshifts, wanted=lens.redshifts, cosmology=lens.cosmology)
        posterior = converted(posterior)
        readings = {name: each._replace(posterior=converted(each.posterior)) for name, each in readings.items()}
    first, *others = fits_of_the_bands(image, target.evidence, posterior.lens, posterior.regularization)
    (band, strengths), *_ = target.evidence.by_band(posterior.regularization)
    return Outcome(
        image=image,
        source=plan.source if plan.source.grid == "paper" else target.likelihood.source,
        decision=decision,
        posterior=posterior,
        light=first.light,
        evidence=target.evidence,
        parts=image.fitted_parts(Evidence(band), posterior.lens, tuple(strengths)),
        priors=Priors(posterior.lens, plan.bounds, target.evidence.hyperparameters),
        readings=readings,
        corrections=corrections,
        other_bands=tuple(others),
    )
