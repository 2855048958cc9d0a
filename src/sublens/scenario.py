"""One simulated lens, and how it is to be fitted."""

from pathlib import Path
from typing import Self

from pydantic import model_validator

from sublens.imaging.files import read_image
from sublens.imaging.mocks import Mock
from sublens.imaging.observation import Observation
from sublens.inversion.settings import Source
from sublens.lens.distances import Cosmology, Distances, Redshifts
from sublens.validation import Interval


class Scenario(Mock):
    """The fitted model is a power law, a shear and one pseudo-Jaffe. The first true subhalo is its target."""

    redshifts: Redshifts
    cosmology: Cosmology = Cosmology()
    source: Source = Source()
    priors: dict[str, Interval | float] = {}

    @model_validator(mode="after")
    def _has_a_subhalo(self) -> Self:
        if not self.model.subhalos:
            raise ValueError("model.subhalos needs a subhalo whose mass is to be recovered")
        return self

    @property
    def distances(self) -> Distances:
        return Distances.between(self.redshifts, self.cosmology)

    def read(self, image: Path) -> Observation:
        return self.observation_of(read_image(image))
