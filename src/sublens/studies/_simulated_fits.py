"""The config's sections for simulated lenses that are each fitted as `sublens fit` would."""

import operator
from typing import Annotated, Any, Self

from pydantic import Field, NonNegativeInt, field_validator, model_validator

from sublens._util.validation import DROPPABLE, Name, Settings
from sublens.simulation.interferometer import Interferometer

_SHORTEST_CHAINS = {"sampling": {"burn_in": 20, "max_steps": 20}, "free_profile": False}
# A count of 0 is left out of a record, which then reads as that of a study which knew no such kind.
_Count = Annotated[NonNegativeInt, Field(exclude_if=operator.not_)]
_ONLY_IN_IMAGES = (
    *("satellite", "two_sources", "quasar", "satellite_subhalo", "two_sources_subhalo", "quasar_subhalo"),
    *("diffuse_nfw", "cored", "off_arc", "line_of_sight"),
)


class SimulatedFits(Settings):
    """Simulated lenses, each of which is given to `sublens fit`.

    Args:
        settings: Keys of a lens file, for every lens.
    """

    settings: dict[str, Any] = {}

    @field_validator("settings")
    @classmethod
    def _leave_the_data_alone(cls, settings: dict[str, Any]) -> dict[str, Any]:
        if given := [
            key for key in ("image", "noise", "psf", "pixel_scale", "visibilities", "redshifts") if key in settings
        ]:
            raise ValueError(f"{given[0]} comes from the simulation, and cannot be set for every lens")
        return settings


class BlindScans(SimulatedFits):
    """The points of Figure 8."""

    stride: int = Field(default=1, ge=1)
    """Fit every n-th point."""


class Situation(Settings):
    """One row of the table of when m̃ can be trusted."""

    words: str
    scenarios: tuple[str, ...] = Field(min_length=1)
    """Each as question.scenario."""


class Trust(SimulatedFits):
    """Scenarios of the open questions, each under several noise seeds, which count from 1."""

    seeds: int = Field(default=2, ge=1, le=1000)
    situations: Annotated[dict[Name, Situation], DROPPABLE] = {}


class Calibration(SimulatedFits):
    """Random lenses whose truth is known, each fitted from its data and redshifts alone.

    Args:
        seed: It seeds the lenses. The method was tuned on seed 100.
        empty: The number of lenses with no subhalo. These and `other_host` always have the shortest chains, since a
            verdict does not depend on sampling.
        other_host: The number with no subhalo, whose hosts are made of stars and dark matter.
        subhalo: The number with a compact subhalo on an arc.
        satellite, two_sources, quasar: The numbers with that part, and no subhalo.
        satellite_subhalo, two_sources_subhalo, quasar_subhalo: The numbers with that part and a compact subhalo.
        diffuse_nfw, cored, off_arc, line_of_sight: The numbers with such a halo.
        interferometer: An array, as in a scenario, that observes the kinds `empty`, `other_host` and `subhalo` in place
            of HST.
    """

    seed: NonNegativeInt = 1
    empty: NonNegativeInt = 100
    other_host: NonNegativeInt = 30
    subhalo: NonNegativeInt = 60
    satellite: _Count = 0
    two_sources: _Count = 0
    quasar: _Count = 0
    satellite_subhalo: _Count = 0
    two_sources_subhalo: _Count = 0
    quasar_subhalo: _Count = 0
    diffuse_nfw: _Count = 0
    cored: _Count = 0
    off_arc: _Count = 0
    line_of_sight: _Count = 0
    interferometer: Interferometer | None = None

    @model_validator(mode="after")
    def _an_interferometer_has_plain_lenses(self) -> Self:
        if self.interferometer and (asked := [kind for kind in _ONLY_IN_IMAGES if getattr(self, kind)]):
            raise ValueError(f"an interferometer observes only empty, other_host and subhalo; set {asked[0]} to 0")
        return self

    @property
    def names(self) -> list[str]:
        """Each lens's kind, and its number from 0."""
        kinds = ("empty", "other_host", "subhalo", *_ONLY_IN_IMAGES)
        return [f"{kind}-{number}" for kind in kinds for number in range(getattr(self, kind))]

    def settings_of(self, name: str) -> dict[str, Any]:
        """Chains have no part in a verdict, so a lens of which only that is wanted has the shortest."""
        return self.settings | _SHORTEST_CHAINS if name.startswith(("empty", "other_host")) else self.settings
