"""A quick fit with a pixelised source, by which a part that the first model suggests is tested."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sublens.fitting.config._bounds import interval_of, with_slope_held
from sublens.fitting.config._lens_file import LensFile
from sublens.fitting.config._plan import Plan
from sublens.fitting.first_model._simple_source import SimpleFit
from sublens.fitting.host._search import descend
from sublens.fitting.likelihood._grid_choice import coarse_grid
from sublens.fitting.likelihood._modes import Mode
from sublens.fitting.prepare._parts import Parts
from sublens.fitting.prepare._prepared_image import PreparedImage
from sublens.inversion.evidence import Evidence
from sublens.lens.parameters import source_parameter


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
    def plan(self) -> Plan:
        """The slope and the sources' shapes are held, since a part that the model lacks would drive them far off."""
        plan = Plan.of_lens_file(self.settings, self.image).with_plain_host()
        shapes = {source_parameter(field, k) for k in range(len(plan.further_sources)) for field in ("e1", "e2")}
        round_sources = {name: 0.0 for name, bound in plan.bounds.items() if name in shapes and interval_of(bound)}
        return replace(plan, bounds=with_slope_held({**plan.bounds, **round_sources}))

    @cached_property
    def mode(self) -> Mode:
        assert self.image.first_model
        best = self.start or self.image.first_model.converged
        return descend(self.image, self.evidence, best.lens, best, self.plan)

    @cached_property
    def residuals(self) -> np.ndarray:
        """Returns those of the fitted pixels, whitened."""
        inversion = self.evidence.invert(self.mode.lens, self.mode.regularization)
        assert inversion
        return inversion.residuals

    @property
    def parts(self) -> Parts:
        """Returns the image's parts, with their light and their places as fitted."""
        return self.image.fitted_parts(self.evidence, self.mode.lens, self.mode.regularization)
