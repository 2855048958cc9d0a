"""The config's sections for simulated lenses that are each fitted as `sublens fit` would."""

from typing import Annotated, Any

from pydantic import Field, NonNegativeInt, field_validator

from sublens._util.validation import DROPPABLE, Name, Settings
from sublens.simulation.interferometer import Interferometer

_SHORTEST_CHAINS = {"sampling": {"burn_in": 20, "max_steps": 20}, "free_profile": False}


class SimulatedFits(Settings):
    settings: dict[str, Any] = Field(default={}, description="keys of a lens file, for every lens")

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

    stride: int = Field(default=1, ge=1, description="fit every n-th point")


class Situation(Settings):
    """One row of the table of when m̃ can be trusted."""

    words: str
    scenarios: tuple[str, ...] = Field(min_length=1, description="each as question.scenario")


class Trust(SimulatedFits):
    """Scenarios of the open questions, each under several noise seeds, which count from 1."""

    seeds: int = Field(default=2, ge=1, le=1000)
    situations: Annotated[dict[Name, Situation], DROPPABLE] = {}


class Calibration(SimulatedFits):
    """Random lenses whose truth is known, each fitted from its data and redshifts alone."""

    seed: NonNegativeInt = Field(default=1, description="of the lenses")
    empty: NonNegativeInt = Field(default=100, description="lenses with no subhalo, half of them with multipoles")
    other_host: NonNegativeInt = Field(default=30, description="more, whose hosts are stars and dark matter")
    subhalo: NonNegativeInt = Field(default=60, description="lenses with one")
    interferometer: Interferometer | None = Field(default=None, description="it observes them in place of HST")

    @property
    def names(self) -> list[str]:
        """Each lens's kind, and its number from 0."""
        counts = {"empty": self.empty, "other_host": self.other_host, "subhalo": self.subhalo}
        return [f"{kind}-{number}" for kind, count in counts.items() for number in range(count)]

    def settings_of(self, name: str) -> dict[str, Any]:
        """Chains have no part in a verdict, so a lens with no subhalo has the shortest."""
        return self.settings if name.startswith("subhalo") else self.settings | _SHORTEST_CHAINS
