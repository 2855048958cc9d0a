"""The evidence by which lenses are compared and sampled, with all that could pass for a subhalo."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from sublens.fitting._modes import Mode
from sublens.fitting._nuisance import in_mask, misalignments, perturber_light, psf_errors
from sublens.fitting._prepared_image import PreparedImage
from sublens.inversion._expansion import solution_for
from sublens.inversion.evidence import Band, Evidence
from sublens.inversion.result import Regularization, as_regularization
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
    def _psf_error(self) -> float:
        return self.psf_error if self.image.has_psf else 0.0

    @property
    def is_plain(self) -> bool:
        """Whether it is the evidence of `image.rough`, and has no use for its guides."""
        image = self.image
        has_nuisance = self._psf_error or self.lit_place is not None or image.has_departures or image.alignment
        is_rough = self.source.grid == "smooth" and image.data.covariance is None
        return is_rough and not has_nuisance and not image.other_bands

    def guided_by(self, *modes: Mode) -> Self:
        return replace(self, guides=tuple(mode.lens for mode in modes))

    @cached_property
    def _bands(self) -> list[Self]:
        return [replace(self, image=band) for band in self.image.bands] if self.image.other_bands else [self]

    @cached_property
    def _without_nuisance(self) -> tuple[Evidence, Regularization]:
        """Of one band."""
        evidence = self.image.evidence(self.source).adapted_to(*self.guides)
        return evidence, evidence.best_regularization(self.guides[0], tolerance=0.4)

    @property
    def regularization(self) -> Regularization:
        """A λ from which to start. That of another likelihood may have another scale."""
        return as_regularization(np.ravel([band._without_nuisance[1] for band in self._bands]).tolist())

    @property
    def mean_cost(self) -> float:
        """The guides' −2 ln E, without the nuisance, for comparing grids."""
        fitted = [band._without_nuisance for band in self._bands]
        inversions = (evidence.invert(lens, own) for evidence, own in fitted for lens in self.guides)
        return sum(each.minus_2_ln_evidence if each else np.inf for each in inversions) / len(self.guides)

    def _nuisance(self) -> list[np.ndarray]:
        """Of one band."""
        (evidence, regularization), image, data = self._without_nuisance, self.image, self.image.data
        frames = [*image.departures]
        if self._psf_error:
            solutions = [fit for lens in self.guides if (fit := solution_for(evidence, lens, regularization))]
            frames += [*np.mean([psf_errors(evidence, fit, self.psf_error) for fit in solutions], axis=0)]
        if image.alignment and (inversion := evidence.invert(self.guides[0], regularization)):
            frames += misalignments(image.lensed_light(evidence, self.guides[0], inversion))
        if (place := self.lit_place) is not None:
            on_arcs = np.isin(data.positions, evidence.dataset.arcs.positions)
            peak = float((data.image - image.light)[on_arcs].max())
            seen = data if image.has_psf else replace(data, psf=np.ones((1, 1)))
            own_place = image.alignment.from_lens(place) if image.alignment else place
            frames += perturber_light(own_place, self.guides[0].host.b, seen, peak)
        return frames

    @cached_property
    def evidence(self) -> Evidence:
        if self.is_plain:
            return self.image.evidence(self.source)
        if self.image.other_bands:
            return Evidence(*(band.evidence.bands[0] for band in self._bands))
        nuisance = in_mask(frames, self.image.data.mask) if (frames := self._nuisance()) else None
        return Evidence(Band(*self._without_nuisance[0].sources, foreground=self.image.corrections, nuisance=nuisance))

    def start_at(self, mode: Mode) -> Mode:
        """Its lens, with a λ that suits this likelihood. Its cost is still another's."""
        return mode if self.is_plain else replace(mode, regularization=self.regularization)
