"""What the pipeline gives: its decision, and then the posteriors."""

from dataclasses import dataclass, field

import numpy as np

from sublens.fitting._bands import BandFit
from sublens.fitting._checks import Comparison, doubts_of_the_candidate, doubts_of_the_checks
from sublens.fitting._host_tests import Doubt
from sublens.fitting._likelihood import Likelihood
from sublens.fitting._potential_map import PotentialMap
from sublens.fitting._prepared_image import PreparedImage
from sublens.fitting._subhalo_search import SearchResult
from sublens.fitting.posterior import Posterior
from sublens.fitting.priors import Priors
from sublens.inversion.settings import Source


@dataclass(frozen=True, eq=False)
class Decision(Comparison):
    """What `search` found, and on what."""

    likelihood: Likelihood
    ln_bayes_factor: float
    """The candidate's, over the lens with no subhalo."""
    checks: dict[str, Comparison] = field(default_factory=dict)
    """Those that `checked` has made."""
    misfit: tuple[Doubt, ...] = ()
    """What `checked` found of the candidate's residuals."""

    @property
    def doubts(self) -> tuple[Doubt, ...]:
        """Why a candidate that passes the threshold is no detection."""
        if not self.passes:
            return ()
        return (*doubts_of_the_candidate(self.result), *doubts_of_the_checks(self.checks), *self.misfit)

    @property
    def detected(self) -> bool:
        return self.passes and not self.doubts


@dataclass(frozen=True, eq=False)
class Outcome:
    """What `run` gives."""

    image: PreparedImage
    source: Source
    """The grid that was sampled."""
    search: SearchResult
    threshold: float
    checks: dict[str, Comparison]
    """The candidate, fitted again under other assumptions."""
    posterior: Posterior
    light: np.ndarray
    """The unlensed light of the best fit."""
    priors: Priors | None = None
    doubts: tuple[Doubt, ...] = ()
    """Those that only the search and the checks have raised."""
    ln_bayes_factor: float | None = None
    is_luminous: bool = False
    """Whether the subhalo was sampled with light of its own."""
    free_profile: Posterior | None = None
    """That of a detected subhalo, with its inner slope and its truncation free."""
    corrections: PotentialMap | None = None
    other_bands: tuple[BandFit, ...] = ()

    @property
    def detected(self) -> bool:
        """Only then are the subhalos sampled."""
        return bool(self.posterior.lens.subhalos)
