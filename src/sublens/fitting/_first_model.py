"""The first model of an image: its unlensed light, and the isothermal hosts that could make its arcs."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sublens.data.imaging._binning import psf_width
from sublens.fitting._simple_source import SimpleFit
from sublens.fitting._wide_view import WideView

# In Einstein radii. A Gaussian wider than this is too like the galaxy's own light to say where the arcs are.
_DIFFUSE = 0.2
_LEAST_SCORE = 60.0


@dataclass(frozen=True, eq=False)
class FirstModel:
    view: WideView
    fits: list[SimpleFit]
    """Best first. There are none if no light could be lensed."""
    foreign: np.ndarray
    """The pixels that were taken for neighbours, or that the user's mask leaves out."""
    plausibility: float = 1.0
    """Of this galaxy's being the lens, and of those patches' being neighbours, before any fit."""
    rivals: tuple[SimpleFit, ...] = ()
    """The best fits under other such assumptions, if they are about as convincing."""
    may_be_galaxies: bool = False
    """Whether there is no lens galaxy, and the images look like galaxies themselves."""

    @property
    def best(self) -> SimpleFit | None:
        return self.fits[0] if self.fits else None

    @property
    def shows_a_lens(self) -> bool:
        """A user who points to the images has said so."""
        return self.best is not None and self.best.score > (0 if self.best.prior.hints.images else _LEAST_SCORE)

    @cached_property
    def lensed_light(self) -> np.ndarray:
        """The best fit's, over the frame."""
        data, lensed = self.view.data, np.zeros(self.view.data.image.shape)
        if fit := self.best:
            host = fit.lens.host
            near = abs(data.positions - host.centre) < 3 * host.b
            blur = np.full(np.count_nonzero(near), psf_width(data) ** 2)
            lensed[near] = fit.surely_lensed(widest=_DIFFUSE * host.b).brightness(data.positions[near], blur)
        return lensed

    @cached_property
    def light(self) -> np.ndarray:
        """The galaxy and the sky, over the frame."""
        return self.view.unlensed_light(self.lensed_light)

    @property
    def conviction(self) -> float:
        """For choosing between models of different light, whose scores cannot be compared."""
        fit = self.best
        return self.plausibility * fit.counter_image * math.sqrt(fit.score * fit.explained) if fit else 0.0
