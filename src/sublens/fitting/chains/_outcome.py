"""What the chains give, with the decision that led to them."""

from dataclasses import dataclass

import numpy as np

from sublens.fitting.perturbers._decision import Decision
from sublens.fitting.perturbers._potential_map import PotentialMap
from sublens.fitting.perturbers._subhalo_search import SearchResult
from sublens.fitting.posterior import Posterior
from sublens.fitting.prepare._bands import BandFit
from sublens.fitting.prepare._parts import Parts
from sublens.fitting.prepare._prepared_image import PreparedImage
from sublens.fitting.priors import Priors
from sublens.inversion.evidence import Evidence
from sublens.inversion.settings import Source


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
    fluxes: tuple[float, ...]
    """These are the best fit's fluxes of the luminous subhalos, summed over the first band's pixels."""
    priors: Priors | None = None
    free_profile: Posterior | None = None
    """This is the posterior of the detected subhalos, with their inner slopes and their truncations free."""
    corrections: PotentialMap | None = None
    other_bands: tuple[BandFit, ...] = ()

    @property
    def search(self) -> SearchResult:
        return self.decision.result

    @property
    def detected(self) -> bool:
        """Tells whether a subhalo is detected. Only then are subhalos sampled."""
        return bool(self.posterior.lens.subhalos)
