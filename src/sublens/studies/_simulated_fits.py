"""The config's sections for simulated lenses that are each fitted as `sublens fit` would."""

from typing import Annotated, Any

from pydantic import Field, field_validator

from sublens._util.validation import DROPPABLE, Name, Settings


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
