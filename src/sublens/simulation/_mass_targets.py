"""Subhalos that are given by a mass or a perturbation radius, and NFW halos that are given by a concentration."""

import math
from collections.abc import Callable
from typing import Any

from pydantic import PositiveFloat
from scipy.optimize import brentq

from sublens import estimator
from sublens._util.validation import Settings
from sublens.lens.distances import Cosmology, Distances, Redshifts
from sublens.lens.model import Lens
from sublens.lens.parameters import subhalo_parameter, with_parameters
from sublens.lens.subhalos import PROFILES, TruncatedNFW, nfw_mass, profile_of

TARGETS = {"total_mass": "total_mass", "effective_mass": "effective_mass", "perturbation_radius": "radius"}
"""From each key to the field of `estimator.Measurement` that it is to match."""
# The first guess is in units of the least strength of the profile's prior.
_FIRST_GUESS, _STRIDE, _MOST_STRIDES, _MOST_ROUNDS = 100, math.log(3), 20, 30


class MassTarget(Settings):
    """The keys of a subhalo's entry that stand in for its own fields.

    Args:
        total_mass: In M☉.
        effective_mass: m̃ in M☉, within the true lens's own δθc.
        perturbation_radius: δθc in arcsec.
        concentration: For a `truncated_nfw`, c₂₀₀, which fixes its density. One of the other three then sets `r_s`.
    """

    total_mass: PositiveFloat | None = None
    effective_mass: PositiveFloat | None = None
    perturbation_radius: PositiveFloat | None = None
    concentration: PositiveFloat | None = None

    @classmethod
    def keys_in(cls, entry: dict[str, Any]) -> list[str]:
        """Those that a subhalo's entry has. A profile may have a `concentration` of its own."""
        own = PROFILES[name].model_fields if (name := str(entry.get("profile"))) in PROFILES else {}
        return [key for key in cls.model_fields if key in entry and key not in own]

    @property
    def target(self) -> tuple[str, float] | None:
        return next(((key, value) for key in TARGETS if (value := getattr(self, key)) is not None), None)

    def replaces(self, entry: dict[str, Any]) -> list[str]:
        """The fields that these keys decide. A target moves the last of them."""
        strength = profile_of(entry).strength_field()
        if self.concentration is None:
            return [strength] if self.target else []
        return [strength, "r_s"] if self.target else [strength]


def with_placeholders(entry: dict[str, Any], wanted: MassTarget) -> dict[str, Any]:
    """A subhalo's entry that can be validated, ready for `match_targets`."""
    if len(given := [key for key in TARGETS if getattr(wanted, key) is not None]) > 1:
        raise ValueError(f"give only one of {' and '.join(given)}")
    if wanted.concentration is not None and not issubclass(profile_of(entry), TruncatedNFW):
        raise ValueError(f"concentration needs profile: truncated_nfw (got {entry['profile']!r})")
    for field in wanted.replaces(entry):
        if entry.get(field) is not None:
            raise ValueError(f"{field} follows from {' and '.join(wanted.model_dump(exclude_none=True))}; drop one")
    own = {key: value for key, value in entry.items() if key not in MassTarget.keys_in(entry)}
    return own | dict.fromkeys(wanted.replaces(entry), _FIRST_GUESS * profile_of(entry).strengths[0])


def _nfw_strength(
    lens: Lens, index: int, *, concentration: float, r_s: float, redshifts: Redshifts, cosmology: Cosmology
) -> float:
    """κs of the halo that, untruncated, has 200 times the critical density of the universe within c·r_s."""
    universe = cosmology.critical_density_msun_kpc3(lens.subhalos[index].redshift or redshifts.lens)
    scale_density = 200 / 3 * concentration**3 / nfw_mass(concentration) * universe
    plane = lens.distances_to(index, Distances.between(redshifts, cosmology))
    return float(scale_density * r_s * plane.kpc_per_arcsec / plane.critical_density_msun_kpc2)


def _rising_root(function: Callable[[float], float], near: float) -> float | None:
    """Strides from `near` until the sign changes. None if it never does, or only by a jump."""
    stride = -_STRIDE if function(near) > 0 else _STRIDE
    for _ in range(_MOST_STRIDES):
        if function(near + stride) * stride >= 0:
            root = brentq(function, near, near + stride, xtol=1e-11)
            return float(root) if abs(function(root)) < 1e-5 else None
        near += stride
    return None


def _match_one(lens: Lens, index: int, wanted: MassTarget, redshifts: Redshifts, cosmology: Cosmology) -> Lens:
    subhalo, distances = lens.subhalos[index], Distances.between(redshifts, cosmology)
    adjusted = "r_s" if wanted.concentration else subhalo.strength_field()

    def sized(size: float) -> Lens:
        values = {adjusted: size}
        if wanted.concentration:
            values["kappa_s"] = _nfw_strength(
                lens, index, concentration=wanted.concentration, r_s=size, redshifts=redshifts, cosmology=cosmology
            )
        return with_parameters(lens, {subhalo_parameter(field, index): value for field, value in values.items()})

    if wanted.target is None:
        return sized(getattr(subhalo, adjusted))
    key, value = wanted.target

    def excess(ln_size: float) -> float:
        found = getattr(estimator.measure(sized(math.exp(ln_size)), distances, index), TARGETS[key])
        return float((found or 0) / value - 1)

    if (ln_size := _rising_root(excess, near=math.log(getattr(subhalo, adjusted)))) is None:
        raise ValueError(f"model.subhalos.{index}: no strength gives it {key} = {value:g} at this place")
    # Rounded, so that the last bits of another machine's arithmetic do not make the workflow rerun.
    return sized(float(f"{math.exp(ln_size):.8g}"))


def match_targets(lens: Lens, targets: dict[int, MassTarget], redshifts: Redshifts, cosmology: Cosmology) -> Lens:
    """The lens in which each subhalo meets its target. They move each other's δθc, so several are matched in turn."""
    for _ in range(_MOST_ROUNDS if len(targets) > 1 else 1):
        before = lens
        for index, target in targets.items():
            lens = _match_one(lens, index, target, redshifts, cosmology)
        if lens == before:
            break
    return lens
