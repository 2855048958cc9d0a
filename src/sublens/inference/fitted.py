"""The model that a scenario is fitted with."""

import math
from typing import Any

from pydantic import Field, field_validator

from sublens.inference.bounds import Bounds, bound_of, is_logarithmic
from sublens.lens.subhalos import profile_of
from sublens.parameters import subhalo_parameter
from sublens.validation import Settings


class Fitted(Settings):
    """A power law, a shear and these subhalos. Each names its profile, and the values that are not to be fitted."""

    multipoles: bool = False
    subhalos: tuple[dict[str, Any], ...] = Field(default=({"profile": "pseudo_jaffe"},), min_length=1, max_length=4)

    @field_validator("subhalos")
    @classmethod
    def _leave_place_and_strength_to_the_search(cls, entries: tuple[dict[str, Any], ...]) -> Any:
        for entry in entries:
            if given := [key for key in ("x", "y", profile_of(entry).strength_field()) if key in entry]:
                raise ValueError(f"{given[0]} is found by the search; narrow its prior instead")
        return entries

    def entries(self, bounds: Bounds) -> list[dict[str, Any]]:
        """Each subhalo with a stand-in place and strength. A value that is left to its prior starts mid-way."""
        entries = []
        for index, entry in enumerate(self.subhalos):
            kind, middles = profile_of(entry), {}
            for field in kind.model_fields:
                bound = bound_of(subhalo_parameter(field, index), bounds)
                if isinstance(bound, tuple):
                    logarithmic = is_logarithmic(field) and bound[0] > 0
                    bound = math.sqrt(bound[0] * bound[1]) if logarithmic else sum(bound) / 2
                if bound is not None:
                    middles[field] = bound
            entries.append(middles | entry | {"x": 0.0, "y": 0.0, kind.strength_field(): 0.01})
        return entries
