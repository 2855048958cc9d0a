"""How hard to search, and for what."""

import operator
from typing import Any

from pydantic import Field, field_validator

from sublens._util.validation import Settings
from sublens.fitting.config._bounds import Bounds, Parameter
from sublens.lens.subhalos import profile_of


class Search(Settings):
    """How hard to search.

    Args:
        hosts: The number of random starting hosts, which are used if no lens galaxy is visible.
        candidates: The number of places at which a trial subhalo is fitted in full.
    """

    hosts: int = Field(default=6, ge=1)
    candidates: int = Field(default=4, ge=1)


class FittedModel(Settings):
    """The model with which the workflow fits a scenario: a power law, a shear, and these.

    Args:
        subhalos: Up to four, each with its `profile` and shape. Its place and strength are always fitted, and so is any
            shape parameter that has an interval in `priors`.
        multipoles: Whether the host's multipoles of orders 3 and 4 are free, within ±0.1.
        phase_errors: Whether an interferometer's errors of phase are fitted.
        restored_image: Whether its restored image is fitted in place of its visibilities, as if the pixels' noise were
            independent. That is wrong, and is there so that its error can be measured.
    """

    multipoles: bool = False
    phase_errors: bool = Field(default=False, exclude_if=operator.not_)
    restored_image: bool = Field(default=False, exclude_if=operator.not_)
    subhalos: tuple[dict[str, Any], ...] = Field(default=({"profile": "pseudo_jaffe"},), min_length=1, max_length=4)

    @field_validator("subhalos")
    @classmethod
    def _leave_place_and_strength_to_the_search(cls, entries: tuple[dict[str, Any], ...]) -> Any:
        for entry in entries:
            if given := [key for key in ("x", "y", profile_of(entry).strength_field()) if key in entry]:
                raise ValueError(f"{given[0]} is found by the search; narrow its prior instead")
        return entries

    def entries(self, bounds: Bounds) -> list[dict[str, Any]]:
        """Gives each subhalo a placeholder position and strength. Its other free values start at their medians."""
        entries = []
        for index, entry in enumerate(self.subhalos):
            kind, middles = profile_of(entry), {}
            for field in kind.model_fields:
                parameter = Parameter.of_subhalo(kind, field, index)
                if (bound := parameter.bound_in(bounds)) is not None:
                    middles[field] = parameter.median_of(bound)
            entries.append(middles | entry | {"x": 0.0, "y": 0.0, kind.strength_field(): 0.01})
        return entries
