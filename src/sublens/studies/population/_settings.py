"""What is assumed of dark matter. This needs no data, so a config can be checked before any work."""

from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, model_validator

from sublens._util.validation import Interval, Settings

FRACTION_MASSES = (4e6, 4e9)
"""In M☉: the subhalos that `mass_fraction` counts."""


class PopulationPriors(Settings):
    """Each is uniform in the logarithm."""

    mass_fraction: Interval = (1e-4, 0.3)
    half_mode_mass: Interval = (1e6, 1e12)
    """M☉."""

    @model_validator(mode="after")
    def _are_positive(self) -> Self:
        if min(self.mass_fraction[0], self.half_mode_mass[0]) <= 0 or self.mass_fraction[1] > 1:
            raise ValueError("both must lie above 0, and mass_fraction cannot pass 1")
        return self


class Population(Settings):
    """What is assumed of dark matter. Masses are in M☉, and a halo's is its M200.

    Args:
        mass_fraction: The fraction for which detections are predicted. It is the surface density of subhalos of 4 × 10⁶
            to 4 × 10⁹, divided by that of an isothermal host at its Einstein radius, Σcr/2. In warm dark matter it is
            the fraction before any are lost.
        half_mode_mass: The half-mode mass for which detections are predicted in warm dark matter.
        slope: The logarithmic slope of the subhalos' dN/dm.
        heaviest: Any heavier halo would show a galaxy, and so is not counted. The lightest is 10⁶.
        profile: The subhalos are `nfw`, or `pseudo_jaffe`, whose mass is then the total.
        concentration_boost: A subhalo's concentration over that of a field halo.
        concentration_scatter: The concentrations' log-normal scatter, in dex.
        line_of_sight: The abundance of halos along the line of sight, over the cosmic mean.
        sigma8: The rest of the cosmology is each lens file's, with Planck's baryons and spectral index.
        priors: The ranges of `mass_fraction` and `half_mode_mass`, by default 10⁻⁴ to 0.3 and 10⁶ to 10¹². Each prior
            is uniform in the logarithm.
    """

    mass_fraction: float = Field(default=0.005, ge=0, le=1)
    half_mode_mass: float = Field(default=1e10, ge=1e3, le=1e14)
    slope: float = Field(default=-1.9, ge=-3, le=-1)
    heaviest: float = Field(default=1e11, ge=1e8, le=1e13)
    profile: Literal["nfw", "pseudo_jaffe"] = "nfw"
    concentration_boost: float = Field(default=2, ge=0.5, le=10)
    concentration_scatter: float = Field(default=0.16, ge=0.05, le=0.5)
    line_of_sight: NonNegativeFloat = 1
    sigma8: float = Field(default=0.81, ge=0.3, le=1.5)
    priors: PopulationPriors = PopulationPriors()
