"""The evidence by which lenses are compared and sampled, with all that could pass for a subhalo."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from sublens.fitting._modes import Mode
from sublens.fitting._nuisance import in_mask, perturber_light, psf_errors
from sublens.fitting._prepared_image import PreparedImage
from sublens.inversion._expansion import solution_for
from sublens.inversion.evidence import Band, Evidence
from sublens.inversion.result import Regularization
from sublens.inversion.settings import Source
from sublens.lens.model import Lens


@dataclass(frozen=True, eq=False)
class Likelihood:
    image: PreparedImage
    source: Source
    """A smooth or an adaptive grid."""
    guides: tuple[Lens, ...]
    """Lenses that fit well. An adaptive prior and the PSF's errors are shaped by their mean, and so favour none."""
    psf_error: float = 0.0
    lit_place: complex | None = None
    """Where a perturber may have light of its own."""

    @property
    def is_plain(self) -> bool:
        """Whether it is the evidence of `image.rough`, and has no use for its guides."""
        has_nuisance = self.psf_error or self.lit_place is not None or self.image.has_departures
        return self.source.grid == "smooth" and self.image.data.covariance is None and not has_nuisance

    def guided_by(self, *modes: Mode) -> Self:
        return replace(self, guides=tuple(mode.lens for mode in modes))

    @cached_property
    def _without_nuisance(self) -> tuple[Evidence, Regularization]:
        evidence = self.image.evidence(self.source).adapted_to(*self.guides)
        return evidence, evidence.best_regularization(self.guides[0], tolerance=0.4)

    @property
    def regularization(self) -> Regularization:
        """A λ from which to start. That of another likelihood may have another scale."""
        return self._without_nuisance[1]

    @property
    def mean_cost(self) -> float:
        """The guides' −2 ln E, without the nuisance, for comparing grids."""
        evidence, regularization = self._without_nuisance
        inversions = (evidence.invert(lens, regularization) for lens in self.guides)
        return float(np.mean([each.minus_2_ln_evidence if each else np.inf for each in inversions]))

    @cached_property
    def evidence(self) -> Evidence:
        if self.is_plain:
            return self.image.evidence(self.source)
        (evidence, regularization), data = self._without_nuisance, self.image.data
        frames = [*self.image.departures]
        if self.psf_error:
            solutions = [fit for lens in self.guides if (fit := solution_for(evidence, lens, regularization))]
            frames += [*np.mean([psf_errors(evidence, fit, self.psf_error) for fit in solutions], axis=0)]
        if self.lit_place is not None:
            on_arcs = np.isin(data.positions, evidence.dataset.arcs.positions)
            peak = float((data.image - self.image.light)[on_arcs].max())
            frames += perturber_light(
                self.lit_place, self.guides[0].host.b, replace(data, psf=self.image.psf_of_unlensed_light), peak
            )
        nuisance = in_mask(frames, data.mask) if frames else None
        return Evidence(Band(*evidence.sources, foreground=self.image.corrections, nuisance=nuisance))

    def start_at(self, mode: Mode) -> Mode:
        """Its lens, with a λ that suits this likelihood. Its cost is still another's."""
        return mode if self.is_plain else replace(mode, regularization=self.regularization)
