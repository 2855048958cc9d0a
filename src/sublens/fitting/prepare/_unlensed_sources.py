"""Decides which of the light in an interferometer's image is lensed, by searching each interpretation in turn.

A lens galaxy is seldom seen at these wavelengths, and an image of the source looks just like any other galaxy.
"""

import functools
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sublens.data.imaging._binning import psf_width
from sublens.data.imaging.observation import Observation
from sublens.data.visibilities._deconvolution import Deconvolved
from sublens.fitting.first_model._lens_choice import select_model
from sublens.fitting.first_model._model import FirstModel
from sublens.fitting.first_model._simple_source import SimpleFit
from sublens.fitting.host._tests import hosts_differ
from sublens.fitting.prepare import _tuning as tuning
from sublens.fitting.prepare._prepared_visibilities import patches_of_light, peak_of, peaks_in, union
from sublens.lens.host import PowerLaw

Search = Callable[[Observation], FirstModel]
"""The global search, for lensed light in the image's mask."""


def _is_singly_imaged(positions: np.ndarray, host: PowerLaw) -> np.ndarray:
    """Marks the places too far out to have a second image. Light there says nothing of the lens, lensed or not."""
    return abs(positions - host.centre) > tuning.SINGLE_IMAGE_DISTANCE * host.b


def _lensed_light(fit: SimpleFit, data: Observation, pixels: np.ndarray) -> np.ndarray:
    """In those pixels. It has the widest Gaussians too, which the first model leaves to any lens galaxy."""
    lensed, blur = np.zeros(pixels.shape), np.full(np.count_nonzero(pixels), psf_width(data) ** 2)
    lensed[pixels] = fit.surely_lensed(widest=np.inf).brightness(data.positions[pixels], blur)
    return lensed


def _misfit(model: FirstModel, unlensed: np.ndarray) -> float:
    """Returns one plus the χ² of the lensed light and of the priors, per lit sample."""
    assert model.best
    fit, samples = model.best, model.view.samples(model.foreign | unlensed)
    left = samples.left_by(fit.brightness(samples.positions, samples.blur))
    lit = samples.excess > tuning.LIT_SAMPLE_SIGMAS
    return 1 + float(np.sum(left[lit] ** 2) + np.sum(fit.penalties() ** 2)) / max(int(lit.sum()), 1)


class _Interpretations:
    """Searches with some `parts` of the light left out. They are the patches of light, and then each patch's peaks."""

    def __init__(self, image: Deconvolved, search: Search) -> None:
        self._image, self._search, self._patches = image, search, patches_of_light(image)
        # Another galaxy's light may touch the arcs.
        self._peaks = [(whole, peak) for whole, patch in enumerate(self._patches) for peak in peaks_in(patch, image)]
        self.parts = [*self._patches, *(peak for _, peak in self._peaks)]
        self.without = functools.cache(self._without)

    def _light_of(self, places: list[int]) -> np.ndarray:
        return union([self.parts[place] for place in places], self._image)

    def _without(self, *places: int) -> FirstModel:
        restored = self._image.restored
        return self._search(replace(restored, mask=restored.mask & ~self._light_of(list(places))))

    @property
    def suspects(self) -> list[int]:
        """Returns the parts that are bright enough to lead a search astray."""
        count = len(self._patches)
        shares_its_patch = sum(whole == 0 for whole, _ in self._peaks) > 1
        return [
            *(range(count)[: tuning.PATCHES_TRIED_AS_UNLENSED] if count > 1 else []),
            *([count] if shares_its_patch else []),
        ]

    def unexplained(self, model: FirstModel) -> list[int]:
        """Returns the patches that the model misses, and peaks too far out to be lensed, but no knot on an arc."""
        if not model.best:
            return []
        image, seen = self._image, self._image.restored.image
        lensed = _lensed_light(model.best, image.restored, union(self._patches, image))
        places = [
            place
            for place, own in enumerate(self._patches)
            if lensed[own].max() < tuning.IMAGE_BRIGHTNESS_SHARE * seen[own].max()
        ]
        is_apart = (lensed < tuning.IMAGE_BRIGHTNESS_SHARE * seen) & _is_singly_imaged(
            image.folded.positions, model.best.lens.host
        )
        for place, (whole, peak) in enumerate(self._peaks, len(self._patches)):
            if whole not in places and is_apart[peak_of(peak, image)]:
                places.append(place)
        return places

    def weighed(self, model: FirstModel) -> FirstModel:
        """Divides the selection score, which goes as 1/σ², by the misfit. This scales the errors to the residuals.

        Otherwise the two brightest sources would always make the best pair of images, whatever their shapes.
        """
        if not model.best:
            return model
        places = self.unexplained(model)
        return replace(
            model,
            plausibility=tuning.UNLENSED_SOURCE_PLAUSIBILITY ** len(places) / _misfit(model, self._light_of(places)),
        )


def lensed_and_unlensed(
    image: Deconvolved, search: Search, *, images_are_known: bool
) -> tuple[FirstModel, list[np.ndarray]]:
    """Returns the model with the highest selection score, and a mask for each source that it takes to be unlensed."""
    interpretations = _Interpretations(image, search)
    with_all, suspects = interpretations.without(), [] if images_are_known else interpretations.suspects
    # An interpretation that puts an image where it has left the light out is only the first one again.
    others = [
        interpretations.without(place)
        for place in suspects
        if place in interpretations.unexplained(interpretations.without(place))
    ]
    best = select_model([interpretations.weighed(model) for model in (with_all, *others)])
    # Interpretations that differ only in light far from the lens find the same host.
    best = replace(best, rivals=tuple(each for each in best.rivals if hosts_differ(best.fits[0].lens, each.lens)))
    if not (best.shows_a_lens and (left_out := interpretations.unexplained(best))):
        return best, []
    if (again := interpretations.without(*left_out)).shows_a_lens:
        best = replace(again, rivals=best.rivals)
    if with_all.best and any(rival is with_all.best for rival in best.rivals):
        # If that host is right it fits the remaining arcs too, so a pixelised source can judge it there.
        rivals = tuple(rival for rival in best.rivals if rival is not with_all.best)
        best = replace(best, fits=[best.fits[0], with_all.best, *best.fits[1:]], rivals=rivals)
    return best, [interpretations.parts[place] for place in left_out]
