"""What is assumed of dark matter. This needs no data, so a config can be checked before any work."""

from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, model_validator

from sublens._util.validation import Interval, Settings

FRACTION_MASSES = (4e6, 4e9)
"""In M☉: the subhalos that `mass_fraction` counts."""


class PopulationPriors(Settings):
    """Each is uniform in the logarithm."""

    mass_fraction: Interval = (1e-4, 0.3)
    half_mode_mass: Interval = Field(default=(1e6, 1e12), description="M☉")

    @model_validator(mode="after")
    def _are_positive(self) -> Self:
        if min(self.mass_fraction[0], self.half_mode_mass[0]) <= 0 or self.mass_fraction[1] > 1:
            raise ValueError("both must lie above 0, and mass_fraction cannot pass 1")
        return self


class Population(Settings):
    """The file of `--settings`, and the config's `survey.population`. docs/dark-matter.md gives the sources."""

    mass_fraction: float = Field(default=0.005, ge=0, le=1, description="for the counts that are expected")
    half_mode_mass: float = Field(default=1e10, ge=1e3, le=1e14, description="M☉; likewise, of warm dark matter")
    slope: float = Field(default=-1.9, ge=-3, le=-1, description="of the subhalos' dN/dm")
    heaviest: float = Field(default=1e11, ge=1e8, le=1e13, description="M☉; any heavier halo would show a galaxy")
    profile: Literal["nfw", "pseudo_jaffe"] = Field(default="nfw", description="of the subhalos")
    concentration_boost: float = Field(default=2, ge=0.5, le=10, description="a subhalo's over a field halo's")
    concentration_scatter: float = Field(default=0.16, ge=0.05, le=0.5, description="dex")
    line_of_sight: NonNegativeFloat = Field(default=1, description="halos there, over the cosmic mean")
    sigma8: float = Field(default=0.81, ge=0.3, le=1.5)
    priors: PopulationPriors = PopulationPriors()
