"""What is known of a host before any fit: from a lens file's hints, its model and priors, and its redshifts."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from sublens._util.validation import Settings
from sublens.fitting.config._bounds import Bounds, interval_of
from sublens.lens.distances import GRAVITY_KPC_KM2_S2_PER_MSUN, Cosmology, Distances, Redshifts
from sublens.lens.further_sources import FurtherSource
from sublens.lens.host import PowerLaw
from sublens.lens.neighbours import Neighbour

EINSTEIN_RADII = (0.25, 4.6)
"""The search covers this range by default, in arcsec. It leaves room around Einstein radii of 0.3 and 4."""
# A rough Einstein radius may be wrong by this factor.
RADIUS_HINT_FACTOR = 1.35
# A stated neighbour's place may be wrong by this much.
_SAME_GALAXY_ARCSEC = 0.3
# A neighbour with neither a mass nor a prior starts with this Einstein radius, in arcsec.
_FIRST_MASS = 0.05


def is_among(place: complex, galaxies: Iterable[complex]) -> bool:
    """Tells whether one of the galaxies with these centres lies at this place."""
    return any(abs(place - centre) < _SAME_GALAXY_ARCSEC for centre in galaxies)


def einstein_radius_of(velocity_dispersion_km_s: float, distances: Distances) -> float:
    """Returns the Einstein radius of a singular isothermal sphere, in arcsec."""
    radius_kpc = velocity_dispersion_km_s**2 / (GRAVITY_KPC_KM2_S2_PER_MSUN * distances.critical_density_msun_kpc2)
    return radius_kpc / distances.kpc_per_arcsec


class NeighbourEntry(Settings):
    """One of a lens file's `neighbours`: a singular isothermal galaxy.

    Args:
        x, y: Its place in arcsec. If it has a redshift, this is where it is seen.
        b: Its Einstein radius in arcsec, which is then held. With neither this nor a dispersion, `fit` fits it.
        velocity_dispersion: In km/s, in place of `b`.
        q, theta: They make it an ellipsoid, with the host's conventions.
        redshift: By default it lies in the host's plane. It must lie in front of the first source. Its light is never
            lensed.
    """

    x: float
    y: float
    b: PositiveFloat | None = None
    velocity_dispersion: float | None = Field(default=None, ge=10, le=2000)
    q: float | None = Field(default=None, ge=0.01, le=1)
    theta: float | None = None
    redshift: PositiveFloat | None = None

    @model_validator(mode="after")
    def _has_one_mass(self) -> Self:
        if self.b and self.velocity_dispersion:
            raise ValueError("give either b or velocity_dispersion, or neither for a mass that is fitted")
        return self

    def as_neighbour(self, redshifts: Redshifts | None, cosmology: Cosmology, start: float | None = None) -> Neighbour:
        """A mass that is not given begins at `start`, in arcsec."""
        b = self.b or start or _FIRST_MASS
        if self.velocity_dispersion:
            assert redshifts
            own = Redshifts(lens=self.redshift or redshifts.lens, source=redshifts.source)
            b = einstein_radius_of(self.velocity_dispersion, Distances.between(own, cosmology))
        return Neighbour(b=b, **self.model_dump(exclude={"b", "velocity_dispersion"}))


@dataclass(frozen=True)
class Hints:
    radii: tuple[float, float] = EINSTEIN_RADII
    """The Einstein radius lies in this range, in arcsec."""
    centre: complex | None = None
    """The host's centre lies near this place."""
    images: tuple[complex, ...] = ()
    """These places are images of one part of the source."""
    neighbours: tuple[Neighbour, ...] = ()
    further_sources: tuple[FurtherSource, ...] = ()
    geometry: tuple[Redshifts, Cosmology] | None = None
    """This is given only if a neighbour has a redshift of its own."""
    unusual_radius: float = np.inf
    """Few galaxies have a larger Einstein radius, at these redshifts."""
    guess: "Hints | None" = None
    """These are narrower hints, about the host of a `model`. They are searched too if the best host is outside."""

    @property
    def surroundings(self) -> dict[str, Any]:
        """Returns the fields of a `Lens` that every trial host shares."""
        parts = {"neighbours": self.neighbours or None, "further_sources": self.further_sources or None}
        return parts | dict(zip(("redshifts", "cosmology"), self.geometry or (), strict=False))

    def allow(self, host: PowerLaw) -> bool:
        is_centred = self.centre is None or abs(host.centre - self.centre) < host.b / 2
        return bool(is_centred and self.radii[0] <= host.b <= self.radii[1])


def radii_within(bounds: Bounds, radii: tuple[float, float]) -> tuple[float, float]:
    """Narrows `radii` to any prior on b. If the two do not overlap, the prior is used alone."""
    if "b" not in bounds:
        return radii
    low, high = interval_of(bounds["b"]) or (bounds["b"], bounds["b"])
    assert isinstance(low, float | int) and isinstance(high, float | int)
    if low < radii[1] and high > radii[0]:
        low, high = max(low, radii[0]), min(high, radii[1])
    # An isothermal host's b differs a little from a power law's.
    return 0.97 * max(low, high / 20), 1.03 * high


def centre_within(bounds: Bounds) -> complex | None:
    """Returns the middle of the priors on x and y, if they are narrow enough to single out one galaxy."""
    if not {"x", "y"} <= set(bounds):
        return None
    x, y = (np.array(interval_of(bounds[axis]) or bounds[axis]) for axis in "xy")
    return complex(x.mean(), y.mean()) if max(np.ptp(x), np.ptp(y)) <= 0.5 else None
