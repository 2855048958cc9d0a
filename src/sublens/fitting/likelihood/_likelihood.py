"""The evidence by which lenses are compared and sampled, with all that could pass for a subhalo."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np

from sublens.fitting.config._plan import Plan
from sublens.fitting.likelihood import _tuning as tuning
from sublens.fitting.likelihood._modes import Mode
from sublens.fitting.likelihood._nuisance import in_mask, misalignments, perturber_light, psf_errors
from sublens.fitting.prepare._prepared_image import PreparedImage
from sublens.inversion._adapting import with_detail_for, with_freedom_for
from sublens.inversion._expansion import solution_for
from sublens.inversion.evidence import Band, Evidence
from sublens.inversion.result import Regularization, as_regularization
from sublens.inversion.settings import Source
from sublens.inversion.sources.smooth import SmoothSource
from sublens.lens.model import Lens

_Made = TypeVar("_Made")


def rays_for(image: PreparedImage) -> int:
    """Returns how many rays along a pixel's side this image needs."""
    return tuning.RAYS_PER_SIDE if image.radius < tuning.ONE_RAY_RING_PIXELS * image.dataset.resolution else 1


@dataclass(frozen=True, eq=False)
class Likelihood:
    image: PreparedImage
    source: Source
    """A smooth or an adaptive grid."""
    guides: tuple[Lens, ...]
    """Lenses that fit well. An adaptive prior and the PSF's errors are shaped by their mean, and so favour none."""
    psf_error: float = 0.0
    lit_places: tuple[complex, ...] = ()
    """Where perturbers may have light of their own."""

    _made: dict[Any, Any] = field(default_factory=dict, repr=False)
    """What is shaped by the guides. Copies with other cells, rays or `lit_places` share it."""

    @property
    def _psf_error(self) -> float:
        return self.psf_error if self.image.has_psf else 0.0

    @property
    def is_plain(self) -> bool:
        """Tells whether this is just the evidence of `image.rough`, which has no use for the guides."""
        image = self.image
        has_nuisance = self._psf_error or self.lit_places or image.has_departures or image.alignment
        is_rough = self.source.grid == "smooth" and image.data.covariance is None
        return is_rough and not has_nuisance and not image.other_bands

    def guided_by(self, *modes: Mode) -> Self:
        return replace(self, guides=tuple(mode.lens for mode in modes), _made={})

    @cached_property
    def _bands(self) -> list[Self]:
        return [replace(self, image=band) for band in self.image.bands] if self.image.other_bands else [self]

    def _once(self, make: Callable[[], _Made], *details: Any) -> _Made:
        key = (make.__name__, self.image, self.guides, self.source.grid, self.psf_error, *details)
        if key not in self._made:
            self._made[key] = make()
        return self._made[key]

    def _shape(self) -> tuple[Evidence, Regularization]:
        """Returns one band's evidence without the nuisance terms, and its best λ.

        It has cells and rays of its own, so that the prior and the nuisance are the same whichever are fitted.
        """
        own = {"cells_per_side": tuning.SHAPING_SIDE, "rays_per_side": rays_for(self.image)}
        evidence = with_freedom_for(self.image.evidence(self.source.model_copy(update=own)), self.guides)
        return evidence, evidence.best_regularization(self.guides[0], tolerance=tuning.LN_REGULARIZATION_TOLERANCE)

    @property
    def regularization(self) -> Regularization:
        """Returns a λ from which to start. That of another likelihood may have another scale."""
        return as_regularization(np.hstack([band._whole[1] for band in self._bands]).tolist())

    def _with_nuisance(self) -> tuple[Evidence, Regularization]:
        """Adds the nuisance terms, and only then chooses the source's finest detail, which would make up for them."""
        (evidence, regularization), image, data = self._once(self._shape), self.image, self.image.data
        frames = [*image.departures]
        if self._psf_error:
            solutions = [fit for lens in self.guides if (fit := solution_for(evidence, lens, regularization))]
            frames += [*np.mean([psf_errors(evidence, fit, self.psf_error) for fit in solutions], axis=0)]
        if image.alignment and (inversion := evidence.invert(self.guides[0], regularization)):
            frames += misalignments(image.lensed_light(evidence, self.guides[0], inversion))
        for place in self.lit_places:
            on_arcs = np.isin(data.positions, evidence.dataset.arcs.positions)
            peak = float((data.image - image.light)[on_arcs].max())
            seen = data if image.has_psf else replace(data, psf=np.ones((1, 1)))
            own_place = image.alignment.from_lens(place) if image.alignment else place
            frames += perturber_light(own_place, self.guides[0].host.b, seen, peak)
        nuisance = in_mask(frames, data.mask) if frames else None
        whole = Evidence(
            Band(*evidence.sources, foreground=image.corrections, nuisance=nuisance, point_images=image.point_places)
        )
        whole = with_detail_for(whole, self.guides)
        return whole, whole.best_regularization(self.guides[0], tolerance=tuning.LN_REGULARIZATION_TOLERANCE)

    @property
    def _whole(self) -> tuple[Evidence, Regularization]:
        return self._once(self._with_nuisance, self.lit_places)

    @cached_property
    def evidence(self) -> Evidence:
        if self.is_plain:
            return self.image.evidence(self.source)
        if self.image.other_bands:
            return Evidence(*(band.evidence.bands[0] for band in self._bands))
        shaped, _ = self._whole
        return shaped.with_sources(
            [each.resampled(self.source) for each in shaped.sources if isinstance(each, SmoothSource)]
        )

    def start_at(self, mode: Mode) -> Mode:
        """Gives the mode a λ that suits this likelihood. Its cost is not updated."""
        return mode if self.is_plain else replace(mode, regularization=self.regularization)


def likelihood_of(image: PreparedImage, plan: Plan, source: Source, *guides: Mode) -> Likelihood:
    """Builds the plan's likelihood on the cells and rays of `source`."""
    if plan.source.grid == "paper":
        return Likelihood(image.rough, source, tuple(mode.lens for mode in guides))
    source = source.model_copy(update={"grid": plan.source.grid})
    return Likelihood(image, source, tuple(mode.lens for mode in guides), plan.psf_error)
