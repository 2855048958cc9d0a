"""The first model of an image: its unlensed light, and the isothermal hosts that could make its arcs."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sublens.data.imaging._binning import psf_width
from sublens.fitting.first_model import _tuning as tuning
from sublens.fitting.first_model._global_search import converged
from sublens.fitting.first_model._simple_source import SimpleFit
from sublens.fitting.first_model._wide_view import WideView


@dataclass(frozen=True, eq=False)
class FirstModel:
    view: WideView
    fits: list[SimpleFit]
    """The fits are ordered best first. There are none if no light could be lensed."""
    foreign: np.ndarray
    """This marks the pixels that were taken for neighbours, or that the user's mask leaves out."""
    plausibility: float = 1.0
    """This factor says how likely this choice of lens galaxy and neighbours is, before any fit."""
    rivals: tuple[SimpleFit, ...] = ()
    """These are the best fits under other such choices, if their selection scores are nearly as high."""
    may_be_galaxies: bool = False
    """Whether there is no lens galaxy, and the images look like galaxies themselves."""

    @property
    def best(self) -> SimpleFit | None:
        return self.fits[0] if self.fits else None

    @property
    def shows_a_lens(self) -> bool:
        """Tells whether the best fit scores enough to be a lens. Any score will do if the user gave its images."""
        return self.best is not None and self.best.score > (
            0 if self.best.prior.hints.images else tuning.LEAST_LENS_SCORE
        )

    @cached_property
    def converged(self) -> SimpleFit:
        """Returns the best fit, taken to its optimum. The mask and the light follow from it, so that they repeat."""
        return converged(self.view.samples(self.foreign), self.fits[0])

    def lensed_light(self, fit: SimpleFit | None) -> np.ndarray:
        """Returns the light of one of its fits over the whole frame, as far as that is surely lensed."""
        data, lensed = self.view.data, np.zeros(self.view.data.image.shape)
        if fit:
            host = fit.lens.host
            near = abs(data.positions - host.centre) < 3 * host.b
            blur = np.full(np.count_nonzero(near), psf_width(data) ** 2)
            compact = fit.surely_lensed(widest=tuning.WIDEST_ARC_GAUSSIAN * host.b)
            lensed[near] = compact.brightness(data.positions[near], blur)
        return lensed

    @property
    def selection_score(self) -> float:
        """Ranks models with different unlensed light, whose fits' own scores cannot be compared."""
        fit = self.best
        return self.plausibility * fit.counter_image * math.sqrt(fit.score * fit.explained) if fit else 0.0

    @property
    def is_decisive(self) -> bool:
        return self.selection_score > tuning.DECISIVE_SELECTION_SCORE
