"""A calibration: random lenses whose truth is known, each fitted from its data and redshifts alone."""

from typing import Any

from pydantic import Field, NonNegativeInt

from sublens.simulation.interferometer import Interferometer
from sublens.studies._simulated_fits import SimulatedFits

_SHORTEST_CHAINS = {"sampling": {"burn_in": 20, "max_steps": 20}, "free_profile": False}


class Calibration(SimulatedFits):
    """The config's section."""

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
