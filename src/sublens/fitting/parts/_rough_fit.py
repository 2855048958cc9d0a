"""A quick fit with a pixelised source, by which a part that the first model suggests is tested."""

from dataclasses import dataclass, replace
from functools import cached_property

from sublens.fitting.config._bounds import with_slope_held
from sublens.fitting.config._lens_file import LensFile
from sublens.fitting.config._plan import Plan
from sublens.fitting.first_model._simple_source import SimpleFit
from sublens.fitting.host._search import descend
from sublens.fitting.likelihood._grid_choice import coarse_grid
from sublens.fitting.likelihood._modes import Mode
from sublens.fitting.prepare._parts import Parts
from sublens.fitting.prepare._prepared_image import PreparedImage
from sublens.inversion.evidence import Evidence


@dataclass(frozen=True, eq=False)
class RoughFit:
    image: PreparedImage
    settings: LensFile
    start: SimpleFit | None = None
    """By default it is the converged fit of the image's first model."""

    @cached_property
    def evidence(self) -> Evidence:
        return self.image.rough.evidence(coarse_grid(self.image))

    @cached_property
    def mode(self) -> Mode:
        """The slope is held, since a part that the model lacks would drive it to the end of its prior."""
        assert self.image.first_model
        best = self.start or self.image.first_model.converged
        plan = Plan.of_lens_file(self.settings, self.image).with_plain_host()
        return descend(self.image, self.evidence, best.lens, best, replace(plan, bounds=with_slope_held(plan.bounds)))

    @property
    def parts(self) -> Parts:
        """Returns the image's parts, with their light and their places as fitted."""
        return self.image.fitted_parts(self.evidence, self.mode.lens, self.mode.regularization)
